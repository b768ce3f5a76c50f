"""What each AS gains and gives, and the order in which they could join."""

from testbed.assessment.findings import Gain, Join
from testbed.assessment.report.figures import Figures, added
from testbed.results.figures import NONE, Table
from testbed.results.summary import percent

MOST_ASES = 60
NEARLY_ALL = 0.98  # Of the load at the end of the joining.


def shown_ases(figures: Figures) -> list[Gain]:
    """Of very many, those that change most. From one AS's point of view, only that one."""
    assert figures.assessment.gains
    ases = [as_ for as_ in figures.assessment.gains.ases if figures.assessment.viewpoint in (None, as_.name)]

    def change(as_: Gain) -> float:
        as_sender = as_.featured.as_sender_mbps - as_.dvr.as_sender_mbps
        return abs(as_sender) + abs(as_.featured.as_receiver_mbps - as_.dvr.as_receiver_mbps)

    return ases if len(ases) <= MOST_ASES else sorted(ases, key=change, reverse=True)[:MOST_ASES]


def delivery(figures: Figures) -> Table:
    assessment, unit = figures.assessment, figures.link_unit.name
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
            cells += [figures.link_number(getattr(side, key)) for side in (as_.dvr, as_.featured)]
            cells += [change(as_, key), change(in_overload[as_.name], key)]
        rows.append(cells)
    return rows


def paths(figures: Figures) -> Table:
    unit, featured = figures.link_unit.name, figures.assessment.featured
    rows = [["AS", f"dvr\n{unit}", f"{featured}\n{unit}", "dvr\nAS hops", "Added\nAS hops"]]
    rows[0] += ["dvr\nms", "Added\nms", "Most added\nms"]
    for as_ in shown_ases(figures):
        before, after = as_.dvr, as_.featured
        cells = [as_.name, figures.link_number(before.transit_mbps), figures.link_number(after.transit_mbps)]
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
    joining = figures.assessment.joining
    assert joining
    steps = joining.steps
    most = max(joining.max_load_of_all or 0, *(step.max_load for step in steps))
    last_short = max((index for index, step in enumerate(steps) if step.max_load < NEARLY_ALL * most), default=-1)
    return steps[: last_short + 2]


def joining(figures: Figures) -> Table:
    assessment = figures.assessment
    assert assessment.joining
    before = assessment.joining
    steps = [("(the present members)" if before.members_before else "(none)", before.max_load_before)]
    steps += [(f"{rank}. {step.name}", step.max_load) for rank, step in enumerate(shown_joins(figures), 1)]
    if before.max_load_of_all is not None and len(steps) - 1 != before.candidates:
        steps.append((f"(all {before.candidates})", before.max_load_of_all))
    rows = [["AS that joins", f"Carries\n{figures.unit.name}", "Gain\non dvr"]]
    for name, load in steps:
        rows.append([name, figures.number(load * assessment.peak_mbps), percent(load / assessment.dvr.max_load - 1)])
    return rows
