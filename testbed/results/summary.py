"""The words and figures that the terminal and the report share."""

from dataclasses import dataclass
from typing import Any

from bpr.algorithms import BASELINES
from topologies.parsing.wording import counted

ENGINE_WORDS = {"emulation": "emulated", "simulation": "simulated"}
ABOUT_EQUAL = 0.02
MOST_DISPUTES_NOTED = 3
NOTED_LOSS = 0.005  # Of the other traffic. In the lab, less can be only packets on their way.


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

    @classmethod
    def unscaled(cls, results: dict[str, Any]) -> "RateUnit":
        """Writes the rates of a scaled run as those of the network itself."""
        unit = cls.suiting(max(run["offered_mbps"] for run in results["runs"]) / results["scale"])
        return cls(unit.name, unit.mbps * results["scale"])

    def number(self, mbps: float) -> str:
        return f"{mbps / self.mbps:,.1f}"

    def text(self, mbps: float) -> str:
        return f"{self.number(mbps)} {self.name}"


def percent(change: float | None) -> str:
    if change is None:
        return "–"
    return f"{change:+.0%}" if round(100 * change) else "0%"


def scale_note(scale: float) -> str:
    return f"All capacities, buffers and rates are scaled by {scale:g}, and so are the figures."


def marked_name(run: dict[str, Any], separator: str = " ") -> str:
    mark = "PARTIAL" if "ended_early" in run else "INVALID"
    return str(run["algorithm"]) if run["valid"] else f"{run['algorithm']}{separator}{mark}"


def comparison(results: dict[str, Any], unit: RateUnit | None = None) -> list[list[str]]:
    """The main table, with its heading as the first row."""
    unit = unit or RateUnit.of(results)
    rates = [f"{name}\n{unit.name}" for name in ("Offered", "Delivered", "Dropped")]
    rows = [["Algorithm", *rates, "Latency\nms", "Gain\non dvr", "Rules\ninstalled", "TTL\nexpired"]]
    for run in results["runs"]:
        rows.append(
            [
                marked_name(run, "\n"),
                *(unit.number(run[f"{key}_mbps"]) for key in ("offered", "delivered", "dropped")),
                "–" if run["latency_ms"] is None else f"{run['latency_ms']:,.1f}",
                percent(None if run["algorithm"] == "dvr" else run["gain"]),
                "–" if run["rules_installed"] is None else f"{run['rules_installed']:,}",
                f"{run['ttl_expired']:,}",
            ]
        )
    return rows


def featured(results: dict[str, Any]) -> dict[str, Any] | None:
    """The valid run that the verdict is about: the best under backpressure, or else the best of all."""
    valid = [run for run in results["runs"] if run["valid"]]
    controlled = [run for run in valid if run["algorithm"] not in BASELINES]
    return max(controlled or valid, key=lambda run: run["delivered_mbps"], default=None)


def verdict(results: dict[str, Any], unit: RateUnit | None = None) -> str:
    best = featured(results)
    if all("ended_early" in run for run in results["runs"]):
        return "No run reached its end, so there is no verdict."
    if best is None:
        return "No run was valid: the machine limited them, not the scenario."
    unit = unit or RateUnit.of(results)
    delivered = best["delivered_mbps"]
    comparisons = []
    for run in results["runs"]:
        is_baseline = run is not best and run["algorithm"] in BASELINES
        if is_baseline and run["valid"] and run["delivered_mbps"]:
            change = delivered / run["delivered_mbps"] - 1
            comparisons.append(f"{in_words(change)} {run['algorithm']}")
    sentence = f"In {results['engine']}, {best['algorithm']} delivered {unit.text(delivered)}"
    if comparisons:
        sentence += ", " + listed(comparisons)
    bound = "the optimum is" if results["optimum_exact"] else "the optimum is at most"
    return f"{sentence}; {bound} {unit.text(results['optimum_mbps'])}."


def listed(phrases: list[str], conjunction: str = "and") -> str:
    *others, last = phrases
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def in_words(change: float) -> str:
    if abs(change) < ABOUT_EQUAL:
        return "about the same as"
    direction = "more" if change > 0 else "less"
    return f"{abs(change):.0%} {direction} than"


def warnings(results: dict[str, Any]) -> list[str]:
    """What a reader has to know before any figure."""
    last = results["runs"][-1]
    if results["complete"]:
        return []
    if not (early := last.get("ended_early")):
        return ["The run was interrupted. Only these algorithms had finished."]
    if results.get("live"):
        return [f"The run ended early, at {early['time_s']:g} s: {early['cause']}."]
    within = ", within the warm-up" if early["means_from_s"] < round(results["warmup_s"], 3) else ""
    return [
        f"The run of {last['algorithm']} ended early, at {early['time_s']:g} s of {results['duration_s']:g} s:"
        f" {early['cause']}. Its figures are PARTIAL, and are compared with no others:"
        f" they are means from {early['means_from_s']:g} s to {early['time_s']:g} s{within}."
    ]


def caveats(results: dict[str, Any]) -> list[str]:
    notes = list(results["notes"])
    if results["engine"] == "emulation" and not results["machine"]["delay_applied"]:
        notes.append("No link delay was applied, so latency is queueing and forwarding only.")
    for run in results["runs"]:
        name = run["algorithm"]
        where = "In this run" if results.get("live") else f"Under {name}"
        if not run["valid"] and "ended_early" not in run:
            subject = "Taken as a whole, this run" if results.get("live") else name
            notes.append(f"{subject} is INVALID: {run['invalid_because']}")
        for death in run.get("deaths") or ():  # Not in every format-1 file.
            notes.append(f"{where}, the {death['process']} died at {death['time_s']:.0f} s: {death['cause']}.")
        if run.get("other_lost_mbps", 0) > NOTED_LOSS * run.get("other_mbps", 0):
            lost = run["other_lost_mbps"] / run["other_mbps"]
            notes.append(f"{where}, {lost:.1%} of the other traffic was lost too, which the optimum does not allow.")
        if run["tcp_retransmissions"]:
            notes.append(f"{where}, TCP sent {run['tcp_retransmissions']:,} segments again.")
        if run.get("bgp_updates") is not None and run["rules_installed"] is not None:  # Not in every file.
            notes.append(_bgp_note(run, where))
        if run["late_reports"]:
            notes.append(f"{where}, {run['late_reports']} reports reached the controller too late to count.")
        for reason, count in (run.get("rules_dropped") or {}).items():  # Not in every format-1 file.
            notes.append(f"{where}, the controller withheld a rule {counted(count, 'time')} because {reason}.")
        notes += [f"{where}, {flag['as']} was evicted: it {flag['finding']}." for flag in run["flagged"]]
        notes += _dispute_notes(run, where)
    return notes


def _bgp_note(run: dict[str, Any], where: str) -> str:
    rule_changes = run["rules_installed"] + run["rules_changed"] + run["rules_removed"]
    counts = f"rule changes {rule_changes:,}, BGP updates {run['bgp_updates']:,}, peerings lost {run['bgp_resets']:,}"
    return f"{where}: {counts}."


def flagged_links(results: dict[str, Any]) -> list[list[str]]:
    """A row for each time that a link was flagged: the algorithm, the link, the time, the outcome and the finding."""
    rows = []
    for run in results["runs"]:
        for link in run.get("flagged_links") or ():  # Not in every format-1 file.
            outcome = f"{link['blamed']} evicted" if link["blamed"] else f"disputed {_until(link)}"
            rows.append([run["algorithm"], link["link"], f"{link['time_s']:.0f} s", outcome, link["finding"]])
    return rows


def _dispute_notes(run: dict[str, Any], where: str) -> list[str]:
    disputes = [link for link in run.get("flagged_links") or () if not link["blamed"]]
    notes = [
        f"{where}, {link['link']} was disputed from {link['time_s']:.0f} s {_until(link)}: {link['finding']}."
        for link in disputes[:MOST_DISPUTES_NOTED]
    ]
    if len(disputes) > MOST_DISPUTES_NOTED:
        notes.append(f"{where}, there were {len(disputes)} disputes in all. The report lists them.")
    return notes


def _until(dispute: dict[str, Any]) -> str:
    return "to the end" if dispute["ended_s"] is None else f"until {dispute['ended_s']:.0f} s"
