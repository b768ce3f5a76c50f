format: 1
name: legacy
description: >
  Five made-up ASes, routed by real BGP. Albion, Benelux and Alpina have kernel routers and no OpenFlow. Albion's
  own link to Alpina is full, so it borrows Benelux's, and Benelux in turn Gallia's. The network was drawn to show
  that case.
routing: bgp
period: 2s
duration: 20s
buffer: 400ms
ases:
  Albion:
    dataplane: linux
    routers: [{name: london, at: [51.5, -0.1]}, {name: manchester, at: [53.5, -2.2]}]
  Benelux:
    dataplane: linux
    routers: [{name: amsterdam, at: [52.4, 4.9]}]
  Gallia:
    routers: [{name: paris, at: [48.9, 2.4]}, {name: toulouse, at: [43.6, 1.4]}]
  Iberia:
    routers: [{name: madrid, at: [40.4, -3.7]}]
  Alpina:
    dataplane: linux
    routers: [{name: vienna, at: [48.2, 16.4]}, {name: milan, at: [45.5, 9.2]}]
links:
  - {between: [london, vienna], capacity: 8Mbps, delay: 7ms}
  - {between: [amsterdam, vienna], capacity: 8Mbps, delay: 5ms}
  - {between: [toulouse, milan], capacity: 14Mbps, delay: 3ms}
  - {between: [london, paris], capacity: 2Mbps, delay: 2ms}
  - {between: [manchester, amsterdam], capacity: 12Mbps, delay: 3ms}
  - {between: [amsterdam, paris], capacity: 12Mbps, delay: 3ms}
  - {between: [madrid, toulouse], capacity: 6Mbps, delay: 3ms}
  - {between: [madrid, paris], capacity: 6Mbps, delay: 5ms}
traffic:
  - {from: london, to: Alpina, rate: 17Mbps}
  - {from: Benelux, to: Alpina, rate: 6Mbps}
  - {from: Iberia, to: Gallia, rate: 9Mbps}
