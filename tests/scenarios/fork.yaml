# Two destinations share one exit of A, while an equally short one idles. dvr delivers 6 Mbit/s, the optimum 10.
period: 1s
duration: 12s
buffer: 300ms
ases:
  A: {routers: [a1, a2]}
  North: {routers: [n1]}
  South: {routers: [s1]}
  Y: {routers: [y1]}
  Z: {routers: [z1]}
links:
  - {between: [a1, n1], capacity: 6Mbps}
  - {between: [a2, s1], capacity: 6Mbps}
  - {between: [n1, y1], capacity: 12Mbps}
  - {between: [n1, z1], capacity: 12Mbps}
  - {between: [s1, y1], capacity: 12Mbps}
  - {between: [s1, z1], capacity: 12Mbps}
traffic:
  - {from: a1, to: Y, rate: 5Mbps}
  - {from: a1, to: Z, rate: 5Mbps}
