"""The runs on real packets, beside the simulator's."""

from testbed.assessment.report.figures import Figures
from testbed.results.figures import Table, share


def verification(figures: Figures) -> Table:
    heading = ["Run", f"Stands for\n{figures.unit.name}", "Scaled\nby", "Lost,\nsimulated", "Lost,\nemulated"]
    rows = [[*heading, "Full links\nthat match", "Verdict"]]
    for check in figures.assessment.verification:
        matching = sum(link.agrees for link in check.full_links)
        rows.append(
            [
                f"{check.algorithm} at {check.share_of_max_load:g}×",
                figures.number(check.load * figures.assessment.peak_mbps),
                f"1:{1 / check.scale:,.0f}" if check.scale < 0.1 else f"{check.scale:g}×",
                share(check.simulated_loss),
                share(check.emulated_loss),
                f"{matching} of {len(check.full_links)}",
                ("agrees" if check.agrees else "DIFFERS") if check.valid else "INVALID",
            ]
        )
    return rows


def verified_links(figures: Figures) -> Table:
    rows = [["Full link", "Run", "Used,\nsimulated", "Used,\nemulated", "Verdict"]]
    for check in figures.assessment.verification:
        for link in check.full_links:
            run = f"{check.algorithm} at {check.share_of_max_load:g}×"
            verdict = "matches" if link.agrees else "DIFFERS"
            rows.append([link.link, run, f"{link.simulated:.0%}", f"{link.emulated:.0%}", verdict])
    return rows
