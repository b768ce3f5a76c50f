"""report.html: one file that opens offline, and prints."""

from functools import partial
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from bpr.model.network import Network
from testbed.assessment import verify
from testbed.assessment.questions.growth import CURVE_END, FULL
from testbed.assessment.report import opening
from testbed.assessment.report.figures import Figures, rate, some
from testbed.assessment.report.remarks import remarks
from testbed.assessment.report.tables import ases, capacity, money, packets
from testbed.assessment.search.settled_runs import SETTLING_PERIODS, TOLERATED_LOSS
from testbed.results.drawing.charts import NARROW_INCHES, drawn_twice, line_style, tidy
from testbed.results.drawing.map import Backdrops, Maps, Mark
from testbed.results.pages import render_page
from topologies.parsing.wording import counted

MARKERS = "osD+^vx"  # Lines often coincide, and these still show.
RATE_TICKS = StrMethodFormatter("{x:,.10g}")


def render(figures: Figures, network: Network) -> str:
    assessment = figures.assessment
    return render_page(
        __package__,
        "assessment.html",
        assessment=assessment,
        figures=figures,
        network=network,
        opening=opening,
        remarks=remarks(figures),
        ases=ases,
        capacity=capacity,
        money=money,
        packets=packets,
        rate=rate,
        some=some,
        counted=counted,
        map=_map(figures, network),
        loss_chart=drawn_twice(partial(_loss_chart, figures)),
        joining_chart=assessment.joining and drawn_twice(partial(_joining_chart, figures)),
        settling_periods=SETTLING_PERIODS,
        tolerated=f"{TOLERATED_LOSS:.1%}",
        margins=(f"{100 * verify.LOSS_MARGIN:g}", f"{FULL:.0%}", f"{verify.NEARLY_FULL:.0%}"),
    )


def _map(figures: Figures, network: Network) -> Maps:
    links = enumerate(capacity.shown_bottlenecks(figures), 1)
    marks = [Mark(link.arc, number, urgent=link.is_overloaded) for number, link in links]
    return Backdrops(network, [mark.arc for mark in marks]).marked(marks)


def _chart(height: float, narrow: bool) -> tuple[Figure, Axes]:
    """Users' text stays out of the charts."""
    figure = Figure(figsize=(NARROW_INCHES, height + 0.5) if narrow else (10, height), layout="constrained")
    return figure, figure.subplots()


def _with_legend(figure: Figure, narrow: bool) -> Figure:
    figure.legend(
        loc="outside lower center" if narrow else "outside right center", ncols=2 if narrow else 1, frameon=False
    )
    return figure


def _loss_chart(figures: Figures, narrow: bool) -> Figure:
    assessment = figures.assessment
    today = assessment.peak_mbps / figures.unit.mbps
    end = CURVE_END * max(assessment.optimum_load, *(run.max_load for run in assessment.growths))
    figure, axes = _chart(3.8, narrow)
    for run, marker in zip(assessment.growths, cycle(MARKERS)):
        points = [point for point in run.curve if point.load <= 1.001 * end]
        rates = [0, *(point.load * today for point in points)]
        losses = [0, *(point.loss for point in points)]
        style: dict[str, Any] = line_style(run.algorithm) | {"marker": marker, "fillstyle": "none", "markersize": 7}
        axes.plot(rates, losses, markevery=[loss > 0 for loss in losses], clip_on=False, **style)
    axes.axvline(assessment.optimum_load * today, color="#009E73", linewidth=1.2, label="limit")
    if end >= 1:
        axes.axvline(today, color="#D55E00", linewidth=1.2, linestyle="--", label=figures.today)
    peak = " at the peak" if figures.is_series else ""
    tidy(axes, "Traffic lost (simulated)", f"Traffic offered{peak} ({figures.unit.name})", narrow)
    axes.set(xlim=(0, end * today), ylim=(0, None))
    axes.xaxis.set_major_formatter(RATE_TICKS)
    if narrow:
        axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter(lambda loss, _: f"{100 * loss:g}%")
    return _with_legend(figure, narrow)


def _joining_chart(figures: Figures, narrow: bool) -> Figure:
    assessment = figures.assessment
    assert assessment.joining and assessment.featured
    joining, today = assessment.joining, assessment.peak_mbps / figures.unit.mbps
    rates = [today * load for load in (joining.max_load_before, *(step.max_load for step in joining.steps))]
    members = range(joining.members_before, joining.members_before + len(rates))
    figure, axes = _chart(3, narrow)
    axes.plot(members, rates, marker="o", markersize=4, **line_style(assessment.featured))
    axes.axhline(assessment.dvr.max_load * today, **line_style("dvr") | {"linewidth": 1.2})
    axes.axhline(assessment.optimum_load * today, color="#009E73", linewidth=1.2, label="limit")
    tidy(axes, f"Carried without loss ({figures.unit.name}, simulated)", "ASes that have joined", narrow)
    axes.set_ylim(0, 1.1 * max(*rates, assessment.optimum_load * today))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(RATE_TICKS)
    return _with_legend(figure, narrow)
