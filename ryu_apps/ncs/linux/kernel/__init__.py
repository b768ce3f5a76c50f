"""What the NCS reads from a router's kernel, and the little that it writes there without BIRD."""
