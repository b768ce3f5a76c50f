"""The tables of the page and the terminal. The first row of each is its heading. The CSV files have every row."""

from bpr.model.network import Network
from testbed.assessment.findings import Bottleneck, Failure, Gain, Join
from testbed.assessment.report.answer import worst_after
from testbed.assessment.report.figures import Figures, added, times
from testbed.results.figures import NONE, Table, load_with_other, share
from testbed.results.summary import percent

MOST_FAILURES = 12
FEWEST_BOTTLENECKS, MOST_BOTTLENECKS = 5, 12
MOST_ASES = 60
NEARLY_ALL = 0.98  # Of the load at the end of the joining.


def growth(figures: Figures) -> Table:
    assessment, unit = figures.assessment, figures.unit.name
    heading = ["Routing", f"Carries\n{unit}", "Of today's\ntraffic", "Gain\non dvr", "Of the\nlimit", "Lost\ntoday"]
    rows = [[*heading, "Worst\ntime"]]

    def row(name: str, load: float, loss: str, matrix: int | None) -> list[str]:
        gain = percent(None if name == "dvr" else load / assessment.dvr.max_load - 1)
        carried = [figures.number(load * assessment.peak_mbps), times(load)]
        moment = NONE if matrix is None else figures.moment(matrix)
        return [name, *carried, gain, f"{load / assessment.optimum_load:.0%}", loss, moment]

    rows += [row(run.algorithm, run.max_load, share(run.loss_today), run.matrix) for run in assessment.growths]
    if assessment.policy_load is not None:
        rows.append(row("limit within policies", assessment.policy_load, NONE, None))
    limit = "limit" if assessment.optimum_exact else "limit, at most"
    rows.append(row(limit, assessment.optimum_load, NONE, assessment.optimum_matrix))
    return rows if figures.is_series else [cells[:-1] for cells in rows]


def shown_failures(figures: Figures) -> list[Failure]:
    """Of those that leave the network in one piece: the first, and each algorithm's worst."""
    survived = figures.assessment.survived
    shown = survived[:MOST_FAILURES]
    for run in figures.assessment.growths if survived else ():
        if (least := worst_after(survived, run.algorithm)) < worst_after(shown, run.algorithm):
            shown.append(next(one for one in survived if one.max_load[run.algorithm] == least))
    return [failure for failure in survived if failure in shown]


def failures(figures: Figures) -> Table:
    assessment, unit = figures.assessment, figures.unit.name
    names = [run.algorithm for run in assessment.growths]

    def row(link: str, loads: list[float]) -> list[str]:
        return [link, *(figures.number(load * assessment.peak_mbps) for load in loads)]

    rows = [["Failed link", *(f"{name}\n{unit}" for name in (*names, "limit"))]]
    rows.append(row("(none)", [*(run.max_load for run in assessment.growths), assessment.optimum_load]))
    for failure in shown_failures(figures):
        rows.append(row(failure.link, [*(failure.max_load[name] for name in names), failure.optimum_load]))
    return rows


def disconnections(figures: Figures) -> Table:
    rows = [["Failed link", "Disconnects the network", f"Traffic with no route\n{figures.unit.name}"]]
    for failure in figures.assessment.failures:
        if failure.disconnects:
            rows.append([failure.link, f"It {failure.disconnects}", figures.number(failure.stranded_mbps)])
    return rows


def shown_bottlenecks(figures: Figures) -> list[Bottleneck]:
    links = figures.assessment.bottlenecks
    needing_more = sum(link.add_mbps > 0 for link in links)
    return links[: min(max(needing_more, FEWEST_BOTTLENECKS), MOST_BOTTLENECKS)]


def bottlenecks(figures: Figures, network: Network) -> Table:
    assessment, unit = figures.assessment, figures.unit.name
    other_load = network.other_traffic / network.capacity
    to_match = f"Add, to match\n{assessment.featured}, {unit}"
    rows = [["Link", f"Capacity\n{unit}", "Offered\ntoday", f"Full when all\ntraffic is, {unit}", to_match]]
    for rank, link in enumerate(shown_bottlenecks(figures), 1):
        rows.append(
            [
                f"{rank}. {link.link}",
                figures.number(link.capacity_mbps),
                load_with_other(link.peak_mbps / link.capacity_mbps, other_load.item(link.arc)),
                figures.number(link.full_at_load * assessment.peak_mbps),
                figures.number(link.add_mbps),
            ]
        )
    return rows if assessment.featured else [cells[:-1] for cells in rows]


def shown_ases(figures: Figures) -> list[Gain]:
    """Of very many, those that change most."""
    assert figures.assessment.gains
    ases = figures.assessment.gains.ases

    def change(as_: Gain) -> float:
        as_sender = as_.featured.as_sender_mbps - as_.dvr.as_sender_mbps
        return abs(as_sender) + abs(as_.featured.as_receiver_mbps - as_.dvr.as_receiver_mbps)

    return ases if len(ases) <= MOST_ASES else sorted(ases, key=change, reverse=True)[:MOST_ASES]


def delivery(figures: Figures) -> Table:
    assessment, unit = figures.assessment, figures.unit.name
    assert assessment.gains_in_overload
    in_overload = {as_.name: as_ for as_ in assessment.gains_in_overload.ases}

    def change(as_: Gain, key: str) -> str:
        before, after = getattr(as_.dvr, key), getattr(as_.featured, key)
        return percent(after / before - 1 if before else None)

    one_role = [f"dvr\n{unit}", f"{assessment.featured}\n{unit}", "Change", "In\noverload"]
    rows = [["AS", *one_role, *one_role]]
    for as_ in shown_ases(figures):
        cells = [as_.name]
        for key in ("as_sender_mbps", "as_receiver_mbps"):
            cells += [figures.number(getattr(side, key)) for side in (as_.dvr, as_.featured)]
            cells += [change(as_, key), change(in_overload[as_.name], key)]
        rows.append(cells)
    return rows


def paths(figures: Figures) -> Table:
    unit, featured = figures.unit.name, figures.assessment.featured
    rows = [["AS", f"dvr\n{unit}", f"{featured}\n{unit}", "dvr\nAS hops", "Added\nAS hops"]]
    rows[0] += ["dvr\nms", "Added\nms", "Most added\nms"]
    for as_ in shown_ases(figures):
        before, after = as_.dvr, as_.featured
        cells = [as_.name, figures.number(before.transit_mbps), figures.number(after.transit_mbps)]
        for key, decimals in (("as_hops", 2), ("delay_ms", 1)):
            old, new = getattr(before, key), getattr(after, key)
            cells += [NONE, NONE] if old is None else [f"{old:,.{decimals}f}", added(new - old, decimals)]
        rows.append([*cells, added(as_.most_added_delay_ms, 1)])
    return rows if has_delays(figures) else [cells[:-3] for cells in rows]


def has_delays(figures: Figures) -> bool:
    assert figures.assessment.gains
    return any(as_.dvr.delay_ms or as_.featured.delay_ms for as_ in figures.assessment.gains.ases)


def shown_joins(figures: Figures) -> list[Join]:
    """Until the later ones have next to nothing to add."""
    assert figures.assessment.joining
    steps = figures.assessment.joining.steps
    most = max(step.max_load for step in steps)
    last_short = max((index for index, step in enumerate(steps) if step.max_load < NEARLY_ALL * most), default=-1)
    return steps[: last_short + 2]


def joining(figures: Figures) -> Table:
    assessment = figures.assessment
    assert assessment.joining
    before = assessment.joining
    steps = [("(the present members)" if before.members_before else "(none)", before.max_load_before)]
    steps += [(f"{rank}. {step.name}", step.max_load) for rank, step in enumerate(shown_joins(figures), 1)]
    rows = [["AS that joins", f"Carries\n{figures.unit.name}", "Gain\non dvr"]]
    for name, load in steps:
        rows.append([name, figures.number(load * assessment.peak_mbps), percent(load / assessment.dvr.max_load - 1)])
    return rows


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
