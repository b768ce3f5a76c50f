"""Follows docs/demo.md in a browser. A test that skips a step, or a sentence of what is seen, fails."""

import re
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.support import ROOT, wait_for
from tests.support.on_the_page import check


def steps_under(heading):
    """The rows of the first table after it, by number: what to do, and the sentences of what is seen."""
    text = (ROOT / "docs" / "demo.md").read_text().partition(heading)[2].partition("\n#")[0]
    rows = re.findall(r"^\| (\d+) \| (.*) \| (.*) \|$", text, re.MULTILINE)
    return {int(number): (do, seen.split(". ")) for number, do, seen in rows}


class Presenter:
    def __init__(self, page, steps):
        self.page = page
        self.steps = dict(steps)
        self._unseen = []

    @contextmanager
    def step(self, number, *done):
        """`done` are words of the instruction, which the test then carries out."""
        assert number == min(self.steps)
        instruction, sentences = self.steps.pop(number)
        assert all(words in instruction for words in done), instruction
        self._unseen = list(sentences)
        yield
        assert self._unseen == []
        check(self.page)

    def sees(self, words, condition):
        """Waits for what the next sentence promises."""
        assert words in self._unseen[0]
        try:
            wait_for(condition, 60, pause=0.4)  # Asking the browser more often takes the lab's processor.
        except AssertionError as error:
            raise AssertionError(f"not seen: {self._unseen[0]}\n{self.page.inner_text('body')}") from error
        del self._unseen[0]

    def text(self, selector):
        return " ".join(self.page.locator(selector).all_text_contents())

    def figure(self, name):
        return float(self.text(f"#{name}").split()[0].replace("–", "nan"))

    def delivers(self, rate):
        """Settled: what is not delivered is dropped."""
        offered, delivered, dropped = map(self.figure, ("offered", "delivered", "dropped"))
        return abs(delivered - rate) < 0.03 * rate and abs(offered - delivered - dropped) < 0.03 * offered

    def choose(self, algorithm):
        self.page.select_option("#pick-algorithm", algorithm)
        expect(self.page.locator("#algorithm")).to_have_text(algorithm)

    def open_tab(self, name):
        tab = self.page.get_by_role("tab", name=name)
        tab.click()
        expect(tab).to_have_attribute("aria-selected", "true")

    def press(self, label):
        """And waits until the button offers the opposite."""
        button = self.page.get_by_role("button", name=label, exact=True)
        button.click()
        expect(button).to_be_hidden()

    def cut(self, part, label="Cut link"):
        self.page.select_option("#pick-link", label=part)
        self.press(label)

    def click_rule(self, holder, target=""):
        self.page.locator(".rule-list .pickable", has_text=re.compile(f"^{holder}{target}")).first.click()
        expect(self.page.locator("#panel .why")).to_be_visible()

    def holders(self):
        return set(self.page.locator(".rule-list td:first-child").all_text_contents())
