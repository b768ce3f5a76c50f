"""The dataplane of an AS whose routers are Open vSwitch bridges."""
