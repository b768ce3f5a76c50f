"""The lab's BIRD daemons: their configuration, their processes, and the routes that they choose."""
