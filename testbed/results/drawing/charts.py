"""What every matplotlib chart shares."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# The Okabe-Ito palette, which colour-blind readers can tell apart. The dashes repeat the distinction.
# It has too few colours for all, so some share one, and differ in their dashes.
STYLES = {
    "dvr": ("#555555", "-"),
    "ecmp": ("#E69F00", "--"),
    "ucmp": ("#E69F00", ":"),
    "local": ("#000000", "--"),
    "tuned": ("#009E73", "--"),
    "lp": ("#D55E00", ":"),
    "sbpr-nhops": ("#56B4E9", ":"),
    "fbpr-nhops": ("#CC79A7", "-."),
    "sbpr-stitch": ("#009E73", ":"),
    "fbpr-stitch": ("#D55E00", "-."),
    "split": ("#0072B2", "-"),
}
NARROW_INCHES = 3.9  # On a screen of 390 px, text of 10 pt is then over 12 px.


def line_style(algorithm: str) -> dict[str, Any]:
    if algorithm not in STYLES:
        return {"label": algorithm, "linewidth": 2}
    colour, dashes = STYLES[algorithm]
    return {"label": algorithm, "linewidth": 2, "color": colour, "linestyle": dashes}


def tidy(axes: Axes, title: str, x_label: str, narrow: bool = False) -> None:
    axes.set_title(title, loc="left", fontsize="medium" if narrow else "large")
    axes.set_xlabel(x_label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


class Chart(NamedTuple):
    """As SVG. On a phone the wide one's text would be too small, so the page's style shows one or the other."""

    wide: str
    narrow: str


def drawn_twice(draw: Callable[[bool], Figure]) -> Chart:
    """`draw` is told whether the figure is to be NARROW_INCHES wide."""
    return Chart(_as_svg(draw(False)), _as_svg(draw(True)))


def _as_svg(figure: Figure) -> str:
    text = io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    document = text.getvalue()
    return document[document.index("<svg") :]  # The XML prologue has no place inside a web page.
