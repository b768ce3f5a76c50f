# Two ASes with real prefixes, for http_ncs.py. The numbers and prefixes are those reserved for documentation.
format: 1
name: real-prefixes
ases:
  Home:
    asn: 64500
    prefixes: 192.0.2.0/24
  Away:
    asn: 65550        # Four bytes. Its dotted form is 1.14.
    member: false     # So the controller waits for no report but Home's.
    prefixes:
      - 198.51.100.0/24
      - 2001:db8:a::/48
links:
  - {between: [Home, Away], capacity: 10Mbps}   # Home's link 0, which DVR uses.
  - {between: [Home, Away], capacity: 10Mbps}   # Home's link 2, which DVR leaves idle.
traffic:
  - {from: Home, to: Away, rate: 16Mbps}
