"""What a set of weights would deliver, and how that changes with them."""
