"""`bpr assess`: how far a network's traffic can grow before packets are lost. docs/assessing.md has the method.

assess.py       the jobs, and how their answers make an assessment
findings.py     what an assessment holds, as in assessment.json
matrices.py     the scenario's traffic, as matrices that are each held steady
case.py         the network as it is, after a failure, or with other members
trials.py       what an algorithm loses at one load
search.py       the largest load that passes a trial, on the worst matrix
limits.py       the largest load that any routing carries
growth.py       one algorithm on the whole network, and its curve of loss
failures.py     the same after each link failure
bottlenecks.py  which links fill first, and what DVR would have to add
gains.py        what each AS gains or loses
joining.py      a good order in which to join
coalition.py    the small LP that guides that order
assumptions.py  what the import assumed, and what is left out
estimate.py     how long all that will take
verify.py       the decisive loads on real packets
report/         the words, tables, map and page
"""
