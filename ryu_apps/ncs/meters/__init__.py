"""What an NCS in the lab measures with: the queues, the interfaces and its probes."""
