"""What follows from the links' usual loads: the bills, and whether the model matches the counters."""
