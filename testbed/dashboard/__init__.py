"""The live map, its controls, and the replay of saved runs."""
