"""Defaults that the command line shows in its help, and so needs before anything slow is loaded."""

DEFAULT_ALGORITHMS = ("dvr", "ecmp", "fbpr-nhops", "split")
