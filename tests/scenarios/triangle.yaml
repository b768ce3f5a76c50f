# The spare capacity is on a longer path. dvr delivers 6 Mbit/s, the optimum 10.
period: 1s
duration: 10s
buffer: 300ms
ases:
  A: {routers: [a1]}
  Side: {routers: [x1]}
  Z: {routers: [z1]}
links:
  - {between: [a1, z1], capacity: 6Mbps}
  - {between: [a1, x1], capacity: 6Mbps}
  - {between: [x1, z1], capacity: 6Mbps}
traffic:
  - {from: A, to: Z, rate: 10Mbps}
