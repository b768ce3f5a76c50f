"""Backpressure routing between autonomous systems: the method, with no I/O and no clock.

Rates are bytes per second, volumes bytes and times seconds. A *link* joins two routers, an *arc* is one
direction of a link, and an *edge* is all the arcs from one AS to one neighbour.
"""
