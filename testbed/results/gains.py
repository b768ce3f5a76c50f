"""A run's change against DVR, in all and for each sender."""

from typing import Any


def change(before: float | None, after: float) -> float | None:
    return after / before - 1 if before else None


def gains(run: dict[str, Any], dvr: dict[str, Any] | None) -> dict[str, Any]:
    """`dvr` met the same traffic on the same links. Without it, the gains are null."""
    if not dvr:
        return {"gain": None, "as_sender_gain": None}
    before, after = dvr["as_delivered_mbps"], run["as_delivered_mbps"]
    return {
        "gain": change(dvr["delivered_mbps"], run["delivered_mbps"]),
        "as_sender_gain": list(map(change, before, after)) if before and after else None,
    }
