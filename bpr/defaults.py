"""The algorithms that run when none is named. Apart from the registry, which takes too long to load for `--help`."""

DEFAULT_ALGORITHM = "split"
DEFAULT_COMPARISON = ("dvr", "ecmp", "fbpr-nhops", DEFAULT_ALGORITHM)
DEFAULT_ASSESSED = ("dvr", "ecmp", "ucmp", "local", DEFAULT_ALGORITHM)
