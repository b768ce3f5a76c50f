"""What is read from a running simulation: counters, probes, senders and messages."""
