"""The `assess` and `what-if` commands."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bpr.registry import DEFAULT_ASSESSED
from testbed.cli.options import Algorithms, Dask, Out, Period, ScenarioName, prepared

if TYPE_CHECKING:
    from testbed.assessment.assess import Assessor
    from testbed.assessment.findings import Assessment

Failures = Annotated[
    int | None, typer.Option(min=0, metavar="N", help="Work out only the N worst failures in full. Default: all.")
]
Joins = Annotated[int | None, typer.Option(min=0, metavar="N", help="Let only the first N ASes join. Default: all.")]
Growth = Annotated[
    str | None, typer.Option(metavar="50%|1.5x", help="The growth that the upgrades are for. Default: none.")
]
Utilisation = Annotated[
    str | None,
    typer.Option("--utilisation", "--utilization", metavar="80%", help="The highest that they allow. Default: 100%."),
]
Ports = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="The speeds that can be bought. Default: 10Mbps to 100Gbps in tens, and 400Gbps."),
]
Members = Annotated[str | None, typer.Option(metavar="A,B", help="The ASes that take part. Default: the scenario's.")]
Never = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="ASes that will never join. Default: outsiders that sell transit and buy none."),
]
Viewpoint = Annotated[
    str | None, typer.Option("--as", metavar="AS", help="Count only the traffic from, to and through this AS.")
]
Verify = Annotated[bool, typer.Option("--verify", help="Also run the decisive loads on real packets. Needs root.")]
Saved = Annotated[Path, typer.Argument(help="A folder that `assess` wrote, or its assessment.json.")]

USUAL_ALGORITHMS = ",".join(DEFAULT_ASSESSED)
LONG_SECONDS = 120


def assess(
    scenario: ScenarioName,
    algorithms: Algorithms = USUAL_ALGORITHMS,
    out: Out = None,
    growth: Growth = None,
    utilisation: Utilisation = None,
    ports: Ports = None,
    members: Members = None,
    never: Never = None,
    viewpoint: Viewpoint = None,
    failures: Failures = None,
    joins: Joins = None,
    verify: Verify = False,
    period: Period = None,
    dask: Dask = None,
) -> None:
    """Find how much more a network could carry, what breaks first, what to buy, and who gains. Simulated."""
    from testbed.assessment import choices
    from testbed.assessment.assess import Assessor
    from testbed.assessment.report.files import OUTPUTS, save
    from testbed.assessment.scope import Scope
    from testbed.cli.terminal import console, open_folder, print_size
    from testbed.comparison.algorithms import checked_algorithms
    from testbed.comparison.compare import require_runnable

    chosen = tuple(checked_algorithms(algorithms.split(","), emulated=verify))
    target = choices.target(growth, utilisation, ports)
    loaded, left_out = choices.membership(prepared(scenario, None, period, None, emulated=False), members, never)
    scope = Scope(chosen, failures, joins, target, left_out, choices.viewpoint(loaded, viewpoint))
    assessor = Assessor(loaded, scope, dask)
    if verify:  # Better refused now than after all the simulations.
        case, matrices = assessor.workers.case, assessor.workers.matrices
        require_runnable(case.with_traffic(matrices[matrices.busiest].at(1)), "emulation")
    print_size(loaded)

    with open_folder(out, f"{loaded.name}-assessment", OUTPUTS) as folder:
        _print_estimate(assessor)
        assessment = assessor.assess()
        save(assessment, loaded.network, folder.path)
        try:
            if verify:
                from testbed.assessment.verify import checks

                console.print("Now on real packets. The simulated report is already saved.")
                runs = folder.path / "verification"
                for check in checks(assessor.scenario, assessment, scope.with_dvr, runs, console.print):
                    assessment = replace(assessment, verification=[*assessment.verification, check])
                    save(assessment, loaded.network, folder.path)
        finally:
            _print_short_form(assessment)
            console.print(f"Saved in {folder.path}: report.html, assessment.json and CSV files.")


def what_if(before: Saved, after: Saved, out: Out = None) -> None:
    """Set two assessments side by side."""
    from testbed.assessment.report.reading import read_assessment
    from testbed.assessment.report.side_by_side import OUTPUTS, cautions, save_side_by_side, side_by_side
    from testbed.cli.terminal import console, open_folder, print_table

    old, new = read_assessment(before), read_assessment(after)
    print_table(f"Simulated: {before} before, and {after} after", side_by_side(old, new))
    for caution in cautions(old, new):
        console.print(caution)
    with open_folder(out, "what-if", OUTPUTS) as folder:
        save_side_by_side(old, new, [str(before), str(after)], folder.path)
        console.print(f"Saved in {folder.path}: what-if.html and what-if.csv.")


def _print_estimate(assessor: "Assessor") -> None:
    from testbed.assessment.estimate import estimate
    from testbed.cli.terminal import console
    from topologies.parsing.wording import counted

    expected = estimate(assessor.scenario, assessor.workers.matrices, assessor.scope)
    console.print(
        f"This will take about {_roughly(expected.total)} on this machine's {counted(expected.cores, 'core')}."
    )
    if expected.total > LONG_SECONDS:
        console.print(
            f"Failures are {_roughly(expected.failures)} of that, and joining {_roughly(expected.joining)}."
            " To narrow the work, use --failures 10, --joins 0 or --algorithms dvr,split. --dask spreads it."
        )


def _roughly(seconds: float) -> str:
    from topologies.parsing.wording import span

    unit = 3600 if seconds > 7200 else 60 if seconds > 120 else 5
    return span(unit * round(seconds / unit))


def _print_short_form(assessment: "Assessment") -> None:
    from testbed.assessment.report import opening
    from testbed.assessment.report.figures import Figures
    from testbed.assessment.report.remarks import remarks
    from testbed.assessment.report.tables import capacity, packets
    from testbed.cli.terminal import console, print_table

    figures = Figures.of(assessment)
    if warning := opening.mismatch(assessment):
        console.print(f"\n{warning}", style="bold", soft_wrap=False)
    print_table(f"{assessment.scenario['name']}, simulated: the most traffic without loss", capacity.growth(figures))
    if assessment.verification:
        print_table("On real packets, emulated", packets.verification(figures))
    for answer in opening.answers(figures):
        console.print(answer.question, style="bold")
        console.print(answer.text)
    console.print()
    for remark in filter(None, [opening.about_the_files(assessment), *remarks(figures)]):
        console.print(remark)
