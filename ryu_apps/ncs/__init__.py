"""The NCS of one AS. `app.py` is where it starts, and `loop.py` drives each period."""
