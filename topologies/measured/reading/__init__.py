"""Reads a table of traffic into `Records`, with its names and times as they are written.

`layout.py` finds what each column holds, and `headed.py` goes through the rows. A table with no known headings is
read by its shape, in `shaped.py`.
"""
