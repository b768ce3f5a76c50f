"""How much traffic the algorithms let a network carry, against which routing, and at whose cost."""
