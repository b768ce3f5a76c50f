"""Tells which OpenFlow framework is in use, without loading it."""

import os
from importlib.util import find_spec


def openflow_framework() -> str:
    """Returns "ryu" or "os-ken". Raises LookupError if the one asked for is not installed."""
    installed = [name for name in ("ryu", "os-ken") if find_spec(name.replace("-", "_"))]
    wanted = os.environ.get("BPR_OPENFLOW") or next(iter(installed), "os-ken")
    if wanted not in installed:
        raise LookupError(f"{wanted} is not installed. Run `pip install os-ken`, and set BPR_OPENFLOW to ryu or os-ken")
    return wanted
