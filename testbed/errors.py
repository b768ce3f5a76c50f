"""The error for a failure that is not the input's fault."""


class LabError(Exception):
    """An expected failure. The message says what to do, so no traceback is shown."""
