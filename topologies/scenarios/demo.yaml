format: 1
name: demo
description: >
  Six made-up ASes. DVR sends all of Albion's traffic over London–Amsterdam, while Manchester–Paris, which is
  as short, and the longer way through Iberia stand idle. The network was drawn to show that case.
period: 2s
duration: 20s
buffer: 400ms
ases:
  Albion:
    routers: [{name: london, at: [51.5, -0.1]}, {name: manchester, at: [53.5, -2.2]}]
  Benelux:
    routers: [{name: amsterdam, at: [52.4, 4.9]}, {name: luxembourg, at: [49.6, 6.1]}]
  Gallia:
    routers: [{name: paris, at: [48.9, 2.4]}, {name: toulouse, at: [43.6, 1.4]}]
  Iberia:
    routers: [{name: bilbao, at: [43.3, -2.9]}, {name: madrid, at: [40.4, -3.7]}]
  Baltica:
    routers: [{name: copenhagen, at: [55.7, 12.6]}, {name: gdansk, at: [54.4, 18.6]}]
  Alpina:
    routers: [{name: vienna, at: [48.2, 16.4]}, {name: milan, at: [45.5, 9.2]}]
links:
  - {between: [london, amsterdam], capacity: 10Mbps, delay: 2ms}
  - {between: [manchester, paris], capacity: 10Mbps, delay: 3ms}
  - {between: [manchester, bilbao], capacity: 8Mbps, delay: 6ms}
  - {between: [madrid, toulouse], capacity: 15Mbps, delay: 3ms}
  - {between: [amsterdam, copenhagen], capacity: 20Mbps, delay: 3ms}
  - {between: [luxembourg, vienna], capacity: 20Mbps, delay: 4ms}
  - {between: [paris, gdansk], capacity: 20Mbps, delay: 6ms}
  - {between: [toulouse, milan], capacity: 10Mbps, delay: 3ms}
  - {between: [toulouse, milan], capacity: 10Mbps, delay: 3ms}
traffic:
  - {from: london, to: Baltica, rate: 12Mbps}
  - {from: london, to: Alpina, rate: 12Mbps}
  - {from: Iberia, to: Gallia, rate: 2Mbps}
