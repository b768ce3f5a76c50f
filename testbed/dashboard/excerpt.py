"""Cuts a frame down to what the page is showing, since the page shares its machine with the lab."""

from typing import Any

from testbed.run.frames import Frame

LISTED = ("as", "to", "prefix", "left", "mark")
"""What the map and the list need of a rule, besides its links. The rest is for the inspector."""
UNDER_DVR = {"as_forwarded_mbps": "dvr_forwarded_mbps", "as_received_mbps": "dvr_received_mbps"}


def excerpt(
    frame: Frame, outline: dict[str, Any], speaker: str | None, destination: int | None, inspected: str | None
) -> Frame:
    """With one AS's messages and one destination's routes. Rules and rejections gain their `destination` AS.

    If `inspected` is given, only the rule with that key, "AS PREFIX", keeps its evidence and its flows.
    """
    detail = frame["detail"]
    ases = {as_["name"]: index for index, as_ in enumerate(outline["ases"])}
    routes = dict(enumerate(detail.get("routes") or ()))

    def destination_of(target: str) -> int | None:
        """A target is an AS's name, which one of its prefixes may follow."""
        return ases.get(target, ases.get(target.rpartition(" ")[0]))

    def shown(rule: dict[str, Any]) -> dict[str, Any]:
        toward = destination_of(rule["to"])
        ordinary = () if toward is None else routes.get(toward, ())
        shares = rule["via"]
        if inspected not in (None, f"{rule['as']} {rule['prefix']}"):
            rule = {key: rule[key] for key in LISTED if key in rule}
            shares = [{"arc": share["arc"], "weight": share["weight"]} for share in shares]
        via = [share | {"ordinary": True} if share["arc"] in ordinary else share for share in shares]
        return rule | {"destination": toward, "via": via}

    cut_down = {
        "told": detail["told"].get(speaker, {}),
        "told_at": detail.get("told_at", {}).get(speaker, {}),
        "traffic": None,
        "routes": None if destination is None else routes.get(destination),
        "rules": [shown(rule) for rule in detail["rules"]],
        "rejected": [each | {"destination": destination_of(each["to"])} for each in detail["rejected"]],
    }
    figures = {key: value for key, value in frame.items() if key not in UNDER_DVR.values()}
    return figures | {"detail": detail | cut_down, "before": _under_dvr(frame)}


def _under_dvr(frame: Frame) -> Frame | None:
    """Each AS's traffic. Its key, `before`, is the one that scripts know."""
    if frame.get("dvr_received_mbps") is None:
        return None
    return {"time": frame["time"]} | {key: frame[source] for key, source in UNDER_DVR.items()}
