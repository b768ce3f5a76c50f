name: cluster
description: >
  Eight made-up European ISPs at the evening peak. They peer at two exchanges, and buy transit from two providers that
  have not joined. Most links are about half full. Heron hosts content, and has outgrown its port at Amstel-IX.
duration: 30s

# The numbers and addresses are those reserved for documentation and benchmarks.
ases:
  Heron:
    asn: 64496
    prefixes: 198.18.0.0/20
    routers:
      - {name: heron-ams, at: [52.37, 4.90]}
      - {name: heron-rtm, at: [51.92, 4.48]}
      - {name: heron-bru, at: [50.85, 4.35]}
  Kestrel:
    asn: 64497
    prefixes: 198.18.16.0/20
    routers:
      - {name: kestrel-fra, at: [50.11, 8.68]}
      - {name: kestrel-ham, at: [53.55, 9.99]}
      - {name: kestrel-ber, at: [52.52, 13.40]}
      - {name: kestrel-muc, at: [48.14, 11.58]}
  Lark:
    asn: 64498
    prefixes: 198.18.32.0/20
    routers:
      - {name: lark-par, at: [48.86, 2.35]}
      - {name: lark-lys, at: [45.76, 4.84]}
      - {name: lark-mrs, at: [43.30, 5.37]}
  Wren:
    asn: 64499
    prefixes: 198.18.48.0/20
    routers:
      - {name: wren-lon, at: [51.51, -0.13]}
      - {name: wren-man, at: [53.48, -2.24]}
  Tern:
    asn: 64500
    prefixes: 198.18.64.0/20
    routers:
      - {name: tern-cph, at: [55.68, 12.57]}
      - {name: tern-sto, at: [59.33, 18.07]}
      - {name: tern-osl, at: [59.91, 10.75]}
  Ibis:
    asn: 64501
    prefixes: 198.18.80.0/20
    routers:
      - {name: ibis-mil, at: [45.46, 9.19]}
      - {name: ibis-rom, at: [41.90, 12.50]}
  Chough:
    asn: 64502
    prefixes: 198.18.96.0/20
    routers:
      - {name: chough-zrh, at: [47.38, 8.54]}
      - {name: chough-vie, at: [48.21, 16.37]}
  Stork:
    asn: 64503
    prefixes: 198.19.16.0/20  # Out of its provider's block.
    routers:
      - {name: stork-waw, at: [52.23, 21.01]}
      - {name: stork-krk, at: [50.06, 19.94]}
  Albatross:
    asn: 64510
    member: false
    prefixes: 0.0.0.0/0  # It stands for the rest of the Internet too.
    routers:
      - {name: albatross-lon, at: [51.51, -0.13]}
      - {name: albatross-fra, at: [50.11, 8.68]}
  Condor:
    asn: 64511
    member: false
    prefixes: 198.19.0.0/16
    routers:
      - {name: condor-ams, at: [52.37, 4.90]}
      - {name: condor-vie, at: [48.21, 16.37]}

exchanges:
  Amstel-IX: {heron-ams: 100Gbps, kestrel-ham: 100Gbps, lark-par: 100Gbps, wren-lon: 100Gbps, tern-cph: 100Gbps}
  Main-IX: {kestrel-fra: 2x100Gbps, lark-lys: 100Gbps, ibis-mil: 100Gbps, chough-zrh: 4x10Gbps, stork-waw: 4x10Gbps}

links:
  # Backbones. Metrics follow distance. The transit providers' own are not known, and taken to be ample.
  - {between: [heron-ams, heron-rtm], capacity: 2x100Gbps, delay: 1ms, metric: 10, risks: randstad-duct}
  - {between: [heron-rtm, heron-bru], capacity: 100Gbps, delay: 1ms, metric: 15}
  - {between: [heron-ams, heron-bru], capacity: 100Gbps, delay: 2ms, metric: 20, risks: randstad-duct}
  - {between: [kestrel-fra, kestrel-ham], capacity: 100Gbps, delay: 3ms, metric: 40}
  - {between: [kestrel-ham, kestrel-ber], capacity: 100Gbps, delay: 2ms, metric: 25}
  - {between: [kestrel-ber, kestrel-muc], capacity: 100Gbps, delay: 4ms, metric: 50}
  - {between: [kestrel-muc, kestrel-fra], capacity: 100Gbps, delay: 2ms, metric: 30}
  - {between: [lark-par, lark-lys], capacity: 100Gbps, delay: 3ms, metric: 40}
  - {between: [lark-lys, lark-mrs], capacity: 100Gbps, delay: 2ms, metric: 30, risks: rhone-valley}
  - {between: [lark-par, lark-mrs], capacity: 40Gbps, delay: 5ms, metric: 100, risks: rhone-valley}
  - {between: [wren-lon, wren-man], capacity: 2x100Gbps, delay: 2ms, metric: 25}
  - {between: [tern-cph, tern-sto], capacity: 100Gbps, delay: 4ms, metric: 50}
  - {between: [tern-sto, tern-osl], capacity: 40Gbps, delay: 3ms, metric: 40}
  - {between: [tern-osl, tern-cph], capacity: 40Gbps, delay: 4ms, metric: 50}
  - {between: [ibis-mil, ibis-rom], capacity: 100Gbps, delay: 4ms, metric: 50}
  - {between: [chough-zrh, chough-vie], capacity: 100Gbps, delay: 4ms, metric: 60}
  - {between: [stork-waw, stork-krk], capacity: 4x10Gbps, delay: 2ms, metric: 25}

  # Public peering. As at any exchange, not every pair peers.
  - {between: [heron-ams, kestrel-ham], via: Amstel-IX, delay: 3ms}
  - {between: [heron-ams, lark-par], via: Amstel-IX, delay: 3ms}
  - {between: [heron-ams, wren-lon], via: Amstel-IX, delay: 3ms}
  - {between: [heron-ams, tern-cph], via: Amstel-IX, delay: 5ms}
  - {between: [kestrel-ham, wren-lon], via: Amstel-IX, delay: 6ms}
  - {between: [kestrel-ham, tern-cph], via: Amstel-IX, delay: 8ms, other_traffic: [10Gbps, 4Gbps]}
  - {between: [lark-par, wren-lon], via: Amstel-IX, delay: 6ms}
  - {between: [kestrel-fra, lark-lys], via: Main-IX, delay: 4ms}
  - {between: [kestrel-fra, ibis-mil], via: Main-IX, delay: 4ms, other_traffic: [12Gbps, 5Gbps]}
  - {between: [kestrel-fra, chough-zrh], via: Main-IX, delay: 2ms}
  - {between: [kestrel-fra, stork-waw], via: Main-IX, delay: 7ms}
  - {between: [lark-lys, ibis-mil], via: Main-IX, delay: 8ms}
  - {between: [ibis-mil, chough-zrh], via: Main-IX, delay: 6ms}

  # Private peering.
  - {between: [heron-bru, lark-par], capacity: 40Gbps, delay: 2ms}

  # Transit. The other traffic is that of customers who are not in this file. A prepend marks a backup.
  - {between: [heron-rtm, albatross-lon], capacity: 100Gbps, delay: 3ms}
  - {between: [heron-ams, condor-ams], capacity: 100Gbps, other_traffic: [20Gbps, 5Gbps]}
  - {between: [kestrel-fra, albatross-fra], capacity: 2x100Gbps, other_traffic: [10Gbps, 35Gbps]}
  - {between: [kestrel-muc, condor-vie], capacity: 100Gbps, delay: 3ms}
  - {between: [lark-par, albatross-lon], capacity: 100Gbps, delay: 3ms, other_traffic: [5Gbps, 15Gbps]}
  - {between: [wren-lon, albatross-lon], capacity: 100Gbps}
  - {between: [wren-man, condor-ams], capacity: 40Gbps, delay: 4ms, prepend: 2}
  - {between: [tern-cph, condor-ams], capacity: 100Gbps, delay: 5ms}
  - {between: [ibis-mil, albatross-fra], capacity: 100Gbps, delay: 4ms}
  - {between: [chough-zrh, albatross-fra], capacity: 40Gbps, delay: 2ms}
  - {between: [chough-vie, condor-vie], capacity: 40Gbps}
  - {between: [stork-krk, condor-vie], capacity: 40Gbps, delay: 3ms}
  - {between: [albatross-fra, condor-ams], capacity: 400Gbps, delay: 3ms, other_traffic: 120Gbps}

relations:
  - {peers: [Heron, Kestrel]}
  - {peers: [Heron, Lark]}
  - {peers: [Heron, Wren]}
  - {peers: [Heron, Tern]}
  - {peers: [Kestrel, Wren]}
  - {peers: [Kestrel, Tern]}
  - {peers: [Lark, Wren]}
  - {peers: [Kestrel, Lark]}
  - {peers: [Kestrel, Ibis]}
  - {peers: [Kestrel, Chough]}
  - {peers: [Kestrel, Stork]}
  - {peers: [Lark, Ibis]}
  - {peers: [Ibis, Chough]}
  - {peers: [Albatross, Condor]}
  - {provider: Albatross, customer: Heron}
  - {provider: Albatross, customer: Kestrel}
  - {provider: Albatross, customer: Lark}
  - {provider: Albatross, customer: Wren}
  - {provider: Albatross, customer: Ibis}
  - {provider: Albatross, customer: Chough}
  - {provider: Condor, customer: Heron}
  - {provider: Condor, customer: Kestrel}
  - {provider: Condor, customer: Wren}
  - {provider: Condor, customer: Tern}
  - {provider: Condor, customer: Chough}
  - {provider: Condor, customer: Stork}

traffic:
  # Heron's content.
  - {from: Heron, to: kestrel-ber, rate: 22Gbps}
  - {from: Heron, to: kestrel-muc, rate: 18Gbps}
  - {from: Heron, to: lark-mrs, rate: 27Gbps}
  - {from: Heron, to: wren-man, rate: 32Gbps}
  - {from: Heron, to: tern-sto, rate: 24Gbps}
  - {from: Heron, to: ibis-rom, rate: 12Gbps}
  - {from: Heron, to: Stork, rate: 6Gbps}
  - {from: Heron, to: Albatross, rate: 25Gbps}
  # From the rest of the Internet, and back.
  - {from: Albatross, to: kestrel-ham, rate: 45Gbps}
  - {from: Albatross, to: lark-lys, rate: 35Gbps}
  - {from: Albatross, to: wren-man, rate: 50Gbps}
  - {from: Albatross, to: ibis-rom, rate: 38Gbps}
  - {from: Albatross, to: Chough, rate: 18Gbps}
  - {from: Condor, to: tern-osl, rate: 22Gbps}
  - {from: Condor, to: stork-waw, rate: 16Gbps}
  - {from: Kestrel, to: Albatross, rate: 20Gbps}
  - {from: Tern, to: Albatross, rate: 8Gbps}
  # Among the others.
  - {from: Kestrel, to: chough-vie, rate: 16Gbps}
  - {from: Kestrel, to: stork-krk, rate: 18Gbps}
  - {from: Kestrel, to: Ibis, rate: 20Gbps}
  - {from: Lark, to: Kestrel, rate: 15Gbps}
  - {from: Lark, to: Wren, rate: 14Gbps}
  - {from: Wren, to: Kestrel, rate: 12Gbps}
  - {from: Ibis, to: Lark, rate: 10Gbps}
  # Within one AS.
  - {from: kestrel-fra, to: kestrel-muc, rate: 25Gbps}
  - {from: tern-sto, to: tern-osl, rate: 10Gbps}
