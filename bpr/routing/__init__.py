"""The ordinary routes that priority rules sit on: DVR between ASes, and the IGP inside each.

Theory of operation
-------------------

This is the one model of route selection. Both engines and every algorithm follow from it, and the lab's BIRD
filters are written from its tables. A router ranks the routes that its AS's neighbours announce in this order:

1. The highest local preference (preference.py). By default that follows from the route's class.
2. The least *distance*: the sum of the metrics and prepends on the links between ASes.
3. A customer's route before any other, so that what an AS announces holds for all its routers.
4. The least IGP metric to the exit (igp.py, exits.py). With multipath, the routes that still tie share the traffic.
5. The fewest kilometres to the exit, and then the link listed first.

dvr.py passes routes from AS to AS until none changes. Every link adds to the distance, so the outcome has no loop.
With the default preferences there is only one outcome. disputes.py checks that for any others.
Where failures cut an AS in two, each part chooses among its own exits (islands.py).
"""
