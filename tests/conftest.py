import os

import pytest
from hypothesis import HealthCheck, settings

from testbed.emulation.isolation import require_lab
from testbed.errors import LabError

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("lab"):
        try:
            require_lab()
        except LabError as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
