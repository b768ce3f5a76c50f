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
        data = json.loads(read_text(path, MAX_BYTES), parse_constant=str.lower)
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
    return assessment
