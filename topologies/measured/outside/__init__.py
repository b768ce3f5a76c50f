"""An export's flows that start or end at an AS outside the network.

Rules steer by destination. So a flow for an AS of the network is a demand, wherever it came from. No rule matches
a flow for an AS further on, so that is other traffic on each link that it crosses.

A row's hints are its peer ASes, interfaces and exporter. `borders.py` finds the links that they stand for, and
`placement.py` turns those into demands and other traffic. `rows.py` does that for a whole file, and
`other_traffic.py` applies it to the rates of a series. `remedies.py` has the advice for rows that found no place.
"""
