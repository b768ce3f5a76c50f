"""The two programs, `controller` and `ncs`, and what they share as processes. `launch.py` starts either."""
