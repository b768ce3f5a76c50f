"""The `assess` command."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from bpr.registry import DEFAULT_ASSESSED
from testbed.cli.options import Algorithms, Dask, Out, Period, ScenarioName, prepared

if TYPE_CHECKING:
    from testbed.assessment.assess import Assessor
    from testbed.assessment.findings import Assessment

Failures = Annotated[int | None, typer.Option(min=0, metavar="N", help="Fail only the N busiest links. Default: all.")]
Joins = Annotated[int | None, typer.Option(min=0, metavar="N", help="Let only the first N ASes join. Default: all.")]
Verify = Annotated[bool, typer.Option("--verify", help="Also run the decisive loads on real packets. Needs root.")]

USUAL_ALGORITHMS = ",".join(DEFAULT_ASSESSED)
LONG_SECONDS = 120


def assess(
    scenario: ScenarioName,
    algorithms: Algorithms = USUAL_ALGORITHMS,
    out: Out = None,
    failures: Failures = None,
    joins: Joins = None,
    verify: Verify = False,
    period: Period = None,
    dask: Dask = None,
) -> None:
    """Find how much more traffic a network could carry, what breaks first, and who gains. Simulated."""
    from testbed.assessment.assess import Assessor, Scope
    from testbed.assessment.report.files import OUTPUTS, save
    from testbed.assessment.verify import checks
    from testbed.cli.terminal import console, open_folder, print_size
    from testbed.comparison.algorithms import checked_algorithms
    from testbed.comparison.compare import require_runnable

    scope = Scope(tuple(checked_algorithms(algorithms.split(","), emulated=verify)), failures, joins)
    loaded = prepared(scenario, None, period, None, emulated=False)
    assessor = Assessor(loaded, scope, dask)
    if verify:  # Better refused now than after all the simulations.
        require_runnable(assessor.case.with_traffic(assessor.matrices[assessor.matrices.busiest].demands), "emulation")
    print_size(loaded)

    with open_folder(out, f"{loaded.name}-assessment", OUTPUTS) as folder:
        _print_estimate(assessor)
        assessment = assessor.assess()
        save(assessment, loaded.network, folder.path)
        try:
            if verify:
                console.print("Now on real packets. The simulated report is already saved.")
                runs = folder.path / "verification"
                for check in checks(assessor.scenario, assessment, scope.with_dvr, runs, console.print):
                    assessment = replace(assessment, verification=[*assessment.verification, check])
                    save(assessment, loaded.network, folder.path)
        finally:
            _print_short_form(assessment)
            console.print(f"Saved in {folder.path}: report.html, assessment.json and CSV files.")


def _print_estimate(assessor: "Assessor") -> None:
    from testbed.assessment.estimate import estimate
    from testbed.cli.terminal import console
    from topologies.parsing.wording import counted

    expected = estimate(assessor.case, assessor.matrices, assessor.scope)
    console.print(
        f"This will take about {_roughly(expected.total)} on this machine's {counted(expected.cores, 'core')}."
    )
    if expected.total > LONG_SECONDS:
        console.print(
            f"Link failures are {_roughly(expected.failures)} of that, and joining {_roughly(expected.joining)}."
            " To narrow the work, use --failures 10, --joins 0 or --algorithms dvr,split. --dask spreads it."
        )


def _roughly(seconds: float) -> str:
    from topologies.parsing.wording import span

    unit = 3600 if seconds > 7200 else 60 if seconds > 120 else 5
    return span(unit * round(seconds / unit))


def _print_short_form(assessment: "Assessment") -> None:
    from testbed.assessment.report import answer, tables
    from testbed.assessment.report.figures import Figures
    from testbed.assessment.report.remarks import remarks
    from testbed.cli.terminal import console, print_table

    figures = Figures.of(assessment)
    print_table(f"{assessment.scenario['name']}, simulated: the most traffic without loss", tables.growth(figures))
    if assessment.verification:
        print_table("On real packets, emulated", tables.verification(figures))
    console.print(*answer.three_sentences(figures), sep="\n", style="bold")
    for remark in remarks(figures):
        console.print(remark)
