"""What every matplotlib chart shares."""

import io

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# The Okabe-Ito palette, which colour-blind readers can tell apart. The dashes repeat the distinction.
COLOURS = ("#555555", "#E69F00", "#56B4E9", "#CC79A7", "#009E73", "#D55E00", "#0072B2")
DASHES = ("-", "--", ":", "-.", ":", "-.", "-")
ORDER = ("dvr", "ecmp", "sbpr-nhops", "fbpr-nhops", "sbpr-stitch", "fbpr-stitch", "split")


def line_style(algorithm: str) -> dict:
    if algorithm not in ORDER:
        return {"label": algorithm, "linewidth": 2}
    index = ORDER.index(algorithm)
    return {"label": algorithm, "linewidth": 2, "color": COLOURS[index], "linestyle": DASHES[index]}


def tidy(axes: Axes, title: str, x_label: str) -> None:
    axes.set_title(title, loc="left")
    axes.set_xlabel(x_label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def as_svg(figure: Figure) -> str:
    text = io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    document = text.getvalue()
    return document[document.index("<svg") :]  # The XML prologue has no place inside a web page.
