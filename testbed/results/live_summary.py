"""The words and figures of a live run, for the terminal and the report. Stretches are numbered from 1."""

from collections import defaultdict
from typing import Any, TypeAlias

from bpr.algorithms import BASELINES
from testbed.results.figures import NONE, Table
from testbed.results.summary import RateUnit, in_words, percent

Stretch: TypeAlias = dict[str, Any]
MOST_NAMED = 3


def seconds(stretch: Stretch) -> float:
    return float(stretch["to_s"] - stretch["from_s"])


def is_sound(stretch: Stretch) -> bool:
    """Whether the algorithm had all of its parts, and the machine kept up."""
    whole = stretch["controller"] in ("none", "running") and not (stretch["stopped"] or stretch["refusing"])
    return bool(whole and stretch["valid"])


def has_simulated_dvr(results: dict[str, Any]) -> bool:
    return any(stretch["dvr_mbps"] is not None for stretch in results["stretches"])


def table(results: dict[str, Any], unit: RateUnit) -> Table:
    rates = {"Offered": "offered_mbps", "Delivered": "delivered_mbps", "Optimum": "optimum_mbps"}
    if has_simulated_dvr(results):
        rates["dvr,\nsimulated"] = "dvr_mbps"
    rate_headings = [f"{name}\n{unit.name}" for name in rates]
    rows = [["", "Time\ns", "Algorithm", "Conditions", *rate_headings, "Latency\nms", "Gain\non dvr"]]
    for number, stretch in enumerate(results["stretches"], 1):
        compared = stretch["gain"] is not None and stretch["algorithm"] != "dvr"
        rows.append(
            [
                str(number),
                f"{stretch['from_s']:.0f}–{stretch['to_s']:.0f}",
                stretch["algorithm"] + ("" if stretch["valid"] else "\nINVALID"),
                conditions(results, stretch),
                *(NONE if stretch[key] is None else unit.number(stretch[key]) for key in rates.values()),
                NONE if stretch["latency_ms"] is None else f"{stretch['latency_ms']:,.1f}",
                f"{percent(stretch['gain'])} on {stretch['dvr_stretch'] + 1}" if compared else NONE,
            ]
        )
    return rows


def narrow_table(results: dict[str, Any], unit: RateUnit) -> Table:
    """For a terminal: up to what was delivered, and the gain."""
    return [[*row[:6], row[-1]] for row in table(results, unit)]


def conditions(results: dict[str, Any], stretch: Stretch) -> str:
    names = results["as_names"]
    phrases = [f"load ×{stretch['load']:.3g}"] if stretch["load"] != 1 else []
    phrases += _some(_cut_links(results, stretch["down"]), "{} cut")
    if stretch["controller"] not in ("none", "running"):
        phrases.append(f"controller {stretch['controller']}")
    phrases += _some([names[as_] for as_ in stretch["stopped"]], "no NCS in {}")
    phrases += _some([names[as_] for as_ in stretch["refusing"]], "{} refusing")
    return "; ".join(phrases + stretch["also"]) or "as in the scenario"


def _cut_links(results: dict[str, Any], down: list[int]) -> list[str]:
    """A port stands for the peerings that went down with it."""

    def has_lost_a_port(link: int) -> bool:
        return any(arc // 2 in down for arc in results.get("arc_ports", {}).get(str(2 * link), ()))

    return [results["arc_names"][2 * link].replace("→", "–") for link in down if not has_lost_a_port(link)]


def _some(names: list[str], form: str) -> list[str]:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return [form.format(", ".join(names[:MOST_NAMED]) + more)] if names else []


def groups(results: dict[str, Any]) -> list[list[int]]:
    """Stretches that can be compared, by index, with each algorithm's longest. The most telling group is first."""
    stretches = results["stretches"]
    by_baseline: dict[int, dict[str, int]] = defaultdict(dict)
    for index in sorted(
        range(len(stretches)), key=lambda index: (is_sound(stretches[index]), seconds(stretches[index]))
    ):
        baseline = stretches[index]["dvr_stretch"]
        by_baseline[index if baseline is None else baseline][stretches[index]["algorithm"]] = index
    for baseline, members in by_baseline.items():
        members[stretches[baseline]["algorithm"]] = baseline

    def weight(group: list[int]) -> tuple[int, float]:
        return sum(is_sound(stretches[index]) for index in group), sum(seconds(stretches[index]) for index in group)

    return sorted((sorted(members.values()) for members in by_baseline.values()), key=weight, reverse=True)


def featured(results: dict[str, Any], group: list[int]) -> int:
    """The best under backpressure, or else the best of all."""
    stretches = results["stretches"]
    return max(
        group,
        key=lambda index: (
            stretches[index]["algorithm"] != "dvr",
            stretches[index]["algorithm"] not in BASELINES,
            stretches[index]["delivered_mbps"],
        ),
    )


def verdict(results: dict[str, Any], unit: RateUnit) -> str:
    if not results["stretches"]:
        return "Nothing held for long enough to settle, so there are no figures for any algorithm."
    index = featured(results, groups(results)[0])
    stretch = results["stretches"][index]
    if not stretch["valid"]:
        return "No stretch was valid: the machine limited them, not the scenario."
    delivered = f"delivered {unit.number(stretch['delivered_mbps'])} of {unit.text(stretch['offered_mbps'])}"
    sentence = f"In {results['engine']}, {stretch['algorithm']} {delivered} in stretch {index + 1}"
    sentence += f" ({conditions(results, stretch)})"
    if stretch["algorithm"] == "dvr":
        return f"{sentence}."
    if stretch["gain"] is None:
        return f"{sentence}. There was no stretch of dvr in the same conditions."
    return f"{sentence}, {in_words(stretch['gain'])} dvr in the same conditions."
