"""Reads a saved assessment, of this release or an earlier one."""

import json
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from testbed.assessment.findings import Assessment
from testbed.assessment.report.files import FORMAT
from topologies.errors import InputError
from topologies.parsing.text import read_text

MAX_BYTES = 50_000_000
REMEDY = "Give a folder that `bpr assess` wrote, or the assessment.json in it."


def read_assessment(source: Path) -> Assessment:
    path = source / "assessment.json" if source.is_dir() else source
    if not path.exists():
        raise InputError.at(path, None, f"no such file. {REMEDY}")
    try:
        data = json.loads(read_text(path, MAX_BYTES), parse_constant=lambda _: None)
    except json.JSONDecodeError as error:
        raise InputError.at(path, error.lineno, f"this is not JSON, or it is cut short. {REMEDY}") from None
    except RecursionError:
        raise InputError.at(path, None, f"this is not an assessment. {REMEDY}") from None
    if isinstance(data, dict) and data.get("format", FORMAT) != FORMAT:
        raise InputError.at(
            path, None, f"it has format {data['format']!r:.20}, and this release reads {FORMAT}. Upgrade it."
        )
    try:
        assessment = TypeAdapter(Assessment).validate_python(data)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "its top"
        raise InputError.at(
            path, None, f"this is not an assessment: at {place}, {first['msg'].lower()}. {REMEDY}"
        ) from None
    if not _fits_together(assessment):
        raise InputError.at(path, None, "its figures do not fit together. Run `bpr assess` again.")
    return assessment


def _fits_together(assessment: Assessment) -> bool:
    """As far as a comparison relies on it. A file that was edited by hand may not."""
    names = {run.algorithm for run in assessment.growths}
    plans = assessment.purchases.plans if assessment.purchases else []
    featured = {"dvr", assessment.featured or "dvr"}
    return bool(
        "name" in assessment.scenario
        and isinstance(assessment.scenario.get("ases"), int)
        and assessment.bottlenecks
        and assessment.bottlenecks[0].full_at_load
        and featured <= names
        and all(any(point.load == 1 for point in run.curve) for run in assessment.growths)
        and all(names <= set(failure.max_load) for failure in assessment.failures)
        and all(plan.algorithm in featured for plan in plans)
        and all(set(bill.monthly) == featured for bill in assessment.bills)
    )
