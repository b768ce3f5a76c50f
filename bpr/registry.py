"""The built-in algorithms, by name. docs/contributing.md shows how to add one.

This imports nothing, so that `bpr --help` can list them at once.
"""

STATIC = ("dvr", "ecmp", "ucmp", "tuned")
"""Routes that never change with the load."""

BASELINES = (*STATIC, "local")
"""All that need no controller. Under `local`, each AS makes its own rules: see ncs_agents/local."""

ALGORITHM_CLASSES = {
    "sbpr-nhops": "bpr.algorithms.paper.nhops:SbprNhops",
    "fbpr-nhops": "bpr.algorithms.paper.nhops:FbprNhops",
    "sbpr-stitch": "bpr.algorithms.paper.stitch:SbprStitch",
    "fbpr-stitch": "bpr.algorithms.paper.stitch:FbprStitch",
    "lp": "bpr.algorithms.lp:Lp",
    "split": "bpr.algorithms.split:Split",
}
"""Those that run in the controller."""

BUILT_IN = (*BASELINES, *ALGORITHM_CLASSES)

DEFAULT_ALGORITHM = "split"
DEFAULT_COMPARISON = ("dvr", "ecmp", "fbpr-nhops", DEFAULT_ALGORITHM)
DEFAULT_ASSESSED = ("dvr", "ecmp", "ucmp", "local", "tuned", "lp", DEFAULT_ALGORITHM)
