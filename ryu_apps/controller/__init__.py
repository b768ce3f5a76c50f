"""The controller: a web service that takes reports and proposes rules. `app.py` is where it starts."""
