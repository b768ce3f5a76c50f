"""Where steady traffic settles, worked out in one step in place of a simulation."""
