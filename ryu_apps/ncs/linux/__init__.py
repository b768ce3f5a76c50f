"""The dataplane of an AS of kernel routers, which take their rules over iBGP. docs/bgp.md describes it."""
