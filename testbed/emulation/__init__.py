"""Real packets: Mininet, Open vSwitch, the Ryu apps and iperf, inside namespaces of their own."""
