"""The words and figures that the terminal and the report share."""

from dataclasses import dataclass
from typing import Any

from bpr.algorithms import BASELINES

ENGINE_WORDS = {"emulation": "emulated", "simulation": "simulated"}
ABOUT_EQUAL = 0.02
MOST_DISPUTES_NOTED = 3


@dataclass(frozen=True)
class RateUnit:
    name: str
    mbps: float

    @classmethod
    def suiting(cls, mbps: float) -> "RateUnit":
        if mbps >= 10_000:
            return cls("Gbit/s", 1000)
        if mbps >= 1 or mbps == 0:
            return cls("Mbit/s", 1)
        return cls("kbit/s", 0.001)

    @classmethod
    def of(cls, results: dict[str, Any]) -> "RateUnit":
        return cls.suiting(max(run["offered_mbps"] for run in results["runs"]))

    def number(self, mbps: float) -> str:
        return f"{mbps / self.mbps:,.1f}"

    def text(self, mbps: float) -> str:
        return f"{self.number(mbps)} {self.name}"


def percent(change: float | None) -> str:
    if change is None:
        return "–"
    return f"{change:+.0%}" if round(100 * change) else "0%"


def comparison(results: dict[str, Any]) -> list[list[str]]:
    """The main table, with its heading as the first row."""
    unit = RateUnit.of(results)
    rates = [f"{name}\n{unit.name}" for name in ("Offered", "Delivered", "Dropped")]
    rows = [["Algorithm", *rates, "Latency\nms", "Gain\non dvr", "Rules\ninstalled", "TTL\nexpired"]]
    for run in results["runs"]:
        rows.append(
            [
                run["algorithm"] + ("" if run["valid"] else "\nINVALID"),
                *(unit.number(run[f"{key}_mbps"]) for key in ("offered", "delivered", "dropped")),
                "–" if run["latency_ms"] is None else f"{run['latency_ms']:,.1f}",
                percent(None if run["algorithm"] == "dvr" else run["gain"]),
                f"{run['rules_installed']:,}",
                f"{run['ttl_expired']:,}",
            ]
        )
    return rows


def featured(results: dict[str, Any]) -> dict[str, Any] | None:
    """The valid run that the verdict is about: the best under backpressure, or else the best of all."""
    valid = [run for run in results["runs"] if run["valid"]]
    controlled = [run for run in valid if run["algorithm"] not in BASELINES]
    return max(controlled or valid, key=lambda run: run["delivered_mbps"], default=None)


def verdict(results: dict[str, Any]) -> str:
    best = featured(results)
    if best is None:
        return "No run was valid: the machine limited them, not the scenario."
    unit = RateUnit.of(results)
    delivered = best["delivered_mbps"]
    comparisons = []
    for run in results["runs"]:
        is_baseline = run is not best and run["algorithm"] in BASELINES
        if is_baseline and run["valid"] and run["delivered_mbps"]:
            change = delivered / run["delivered_mbps"] - 1
            comparisons.append(f"{_in_words(change)} {run['algorithm']}")
    sentence = f"In {results['engine']}, {best['algorithm']} delivered {unit.text(delivered)}"
    if comparisons:
        sentence += ", " + listed(comparisons)
    bound = "the optimum is" if results["optimum_exact"] else "the optimum is at most"
    return f"{sentence}; {bound} {unit.text(results['optimum_mbps'])}."


def listed(phrases: list[str], conjunction: str = "and") -> str:
    *others, last = phrases
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def _in_words(change: float) -> str:
    if abs(change) < ABOUT_EQUAL:
        return "about the same as"
    direction = "more" if change > 0 else "less"
    return f"{abs(change):.0%} {direction} than"


def caveats(results: dict[str, Any]) -> list[str]:
    notes = list(results["notes"])
    if results["engine"] == "emulation" and not results["machine"]["delay_applied"]:
        notes.append("No link delay was applied, so latency is queueing and forwarding only.")
    for run in results["runs"]:
        name = run["algorithm"]
        if not run["valid"]:
            notes.append(f"{name} is INVALID: {run['invalid_because']}")
        if run["tcp_retransmissions"]:
            notes.append(f"Under {name}, TCP sent {run['tcp_retransmissions']:,} segments again.")
        if run.get("bgp_updates") is not None:  # Not in every format-1 file.
            notes.append(_bgp_note(run))
        if run["late_reports"]:
            notes.append(f"Under {name}, {run['late_reports']} reports reached the controller too late to count.")
        notes += [f"Under {name}, {flag['as']} was evicted: it {flag['finding']}." for flag in run["flagged"]]
        notes += _dispute_notes(run)
    return notes


def _bgp_note(run: dict[str, Any]) -> str:
    rule_changes = run["rules_installed"] + run["rules_changed"] + run["rules_removed"]
    counts = f"rule changes {rule_changes:,}, BGP updates {run['bgp_updates']:,}, peerings lost {run['bgp_resets']:,}"
    return f"Under {run['algorithm']}: {counts}."


def flagged_links(results: dict[str, Any]) -> list[list[str]]:
    """A row for each time that a link was flagged: the algorithm, the link, the time, the outcome and the finding."""
    rows = []
    for run in results["runs"]:
        for link in run.get("flagged_links", ()):  # Not in every format-1 file.
            outcome = f"{link['blamed']} evicted" if link["blamed"] else f"disputed {_until(link)}"
            rows.append([run["algorithm"], link["link"], f"{link['time_s']:.0f} s", outcome, link["finding"]])
    return rows


def _dispute_notes(run: dict[str, Any]) -> list[str]:
    disputes = [link for link in run.get("flagged_links", ()) if not link["blamed"]]
    notes = [
        f"Under {run['algorithm']}, {link['link']} was disputed from {link['time_s']:.0f} s {_until(link)}:"
        f" {link['finding']}."
        for link in disputes[:MOST_DISPUTES_NOTED]
    ]
    if len(disputes) > MOST_DISPUTES_NOTED:
        notes.append(f"Under {run['algorithm']}, there were {len(disputes)} disputes in all. The report lists them.")
    return notes


def _until(dispute: dict[str, Any]) -> str:
    return "to the end" if dispute["ended_s"] is None else f"until {dispute['ended_s']:.0f} s"
