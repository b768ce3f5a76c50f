"""Fills in a report's template. Users' text is escaped."""

import re
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from testbed.results.figures import in_parts


def render_page(package: str, template: str, **values: Any) -> str:
    """The template is in `package`, and may use the parts and the style of this one."""
    loader = ChoiceLoader([PackageLoader(package), PackageLoader(__package__)])
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.globals["in_parts"] = in_parts
    environment.filters["units_kept_together"] = units_kept_together
    return environment.get_template(template).render(**values)


def units_kept_together(text: str) -> str:
    """So that no line ends inside a rate, or inside a count of ports."""
    return re.sub(r" (?=[kMGT]?bit/s|× )|(?<= ×) ", "\N{NO-BREAK SPACE}", text)
