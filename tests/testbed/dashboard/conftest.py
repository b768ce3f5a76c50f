from contextlib import contextmanager

import pytest

from testbed.dashboard.server import serving
from tests.support.browser import page_at
from tests.support.on_the_page import SCREENS


@pytest.fixture(scope="module")
def browser():
    with page_at("about:blank") as opened:
        yield opened


@pytest.fixture
def showing(browser):
    """Opens the page on a source."""
    page, problems = browser

    @contextmanager
    def show(source, screen=SCREENS[-1]):
        problems.clear()
        with serving(source, "127.0.0.1", 0) as url:
            page.set_viewport_size(screen)
            page.goto(url)
            page.wait_for_selector(".as")
            try:
                yield page
                assert problems == []
            finally:
                page.goto("about:blank")

    return show
