"""Which ASes should join first."""
