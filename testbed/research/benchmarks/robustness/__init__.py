"""What random faults and lying ASes can do, in the simulator."""
