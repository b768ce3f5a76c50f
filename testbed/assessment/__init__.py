"""`bpr assess`: how far a network's traffic can grow, and what to buy. docs/assessing.md has the method.

scope.py        what the user asks; choices.py reads that from the options
assess.py       the rounds of jobs, and how their answers make an assessment; workers.py runs them
findings.py     what an assessment holds, as in assessment.json
questions/      a module or a folder for each thing that a planner asks
search/         the search for the largest load, which most of those use
assumptions.py  what the import assumed, and what is left out
estimate.py     how long it will all take
verify.py       the decisive loads on real packets
report/         the words, tables, map and page, and two assessments side by side
"""
