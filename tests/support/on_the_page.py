"""What a reader sees on the dashboard and in the reports, on a phone, a projector and a large screen."""

from playwright.sync_api import expect

from tests.support.browser import page_at

SCREENS = [{"width": 390, "height": 844}, {"width": 1920, "height": 1080}, {"width": 1280, "height": 720}]

# For any page: small text, words that break, and whatever is beyond the screen's edge outside a table.
UNREADABLE = """() => {
  const faults = [];
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let text; (text = texts.nextNode()); ) {
    const holder = text.parentElement;
    if (!text.data.trim() || !holder.checkVisibility() || holder.closest("select, title, style")) continue;
    const { a = 1, b = 0 } = holder.getScreenCTM?.() ?? {};
    if (parseFloat(getComputedStyle(holder).fontSize) * Math.hypot(a, b) < 11.99) faults.push(`tiny: ${text.data}`);
    if (holder.closest("svg, pre, h1, button")) continue;
    const range = document.createRange();
    for (const { 0: word, index } of text.data.matchAll(/[A-Za-z]{2,30}/g)) {
      range.setStart(text, index);
      range.setEnd(text, index + word.length);
      const boxes = [...range.getClientRects()];
      if (boxes.some(({ top }) => top !== boxes[0].top)) faults.push(`broken: ${word}`);
      if (!holder.closest("table") && boxes[0]?.right > innerWidth) faults.push(`off the screen: ${word}`);
    }
  }
  return faults;
}"""

# All that is wrong with the text on the page, from the boxes that the browser gave it.
FAULTS = """() => {
  const all = (selector) => [...document.querySelectorAll(selector)].filter((each) => each.checkVisibility());
  const box = (element) => element.getBoundingClientRect();
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0.5
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 0.5;
  const holds = (a, b) => a.left <= b.left + 1 && a.right >= b.right - 1
    && a.top <= b.top + 1 && a.bottom >= b.bottom - 1;
  const faults = [];
  const keepApart = (elements, within) => elements.forEach((one, index) => {
    if (!holds(box(within), box(one))) faults.push(`cut off: ${one.textContent}`);
    for (const other of elements.slice(0, index)) {
      if (meet(box(one), box(other))) faults.push(`overlap: ${one.textContent} / ${other.textContent}`);
    }
  });
  keepApart(all("#map :is(.as, .exchange), #map .labels text"), document.querySelector("#map"));
  const around = "header :is(h1, #engine, dt, dd), nav > *, #caption > *, footer :is(.key, label), h2, #tabs *";
  keepApart(all(around), document.body);
  for (const text of all("#map :is(.as, .exchange) text")) {
    const plate = text.closest(".as, .exchange").querySelector("rect");
    if (!holds(box(plate), box(text))) faults.push(`spills: ${text.textContent}`);
  }
  for (const text of all("#map text")) {
    const least = Math.min(innerHeight / 60, innerWidth / 107);
    if (parseFloat(getComputedStyle(text).fontSize) < least) faults.push(`tiny: ${text.textContent}`);
  }
  return faults;
}"""

# The ASes or exchanges at the two ends of each path that matches, as in "A>B".
ENDS = """(selector) => {
  const map = document.querySelector("#map").getBoundingClientRect();
  const nearest = ({ x, y }) => {
    const distance = (as) => {
      const { left, right, top, bottom } = as.getBoundingClientRect();
      const outside = (low, value, high) => Math.max(low - value, 0, value - high);
      return Math.hypot(outside(left, map.x + x, right), outside(top, map.y + y, bottom));
    };
    const ases = [...document.querySelectorAll("#map :is(.as, .exchange)")].sort((a, b) => distance(a) - distance(b));
    return ases[0].querySelector("title").textContent;
  };
  return [...document.querySelectorAll(selector)].map((path) => {
    const line = path.cloneNode();
    line.setAttribute("d", `M${path.getAttribute("d").split("M")[1]}`); // Without its arrowhead.
    return `${nearest(line.getPointAtLength(0))}>${nearest(line.getPointAtLength(line.getTotalLength()))}`;
  }).sort();
}"""


def on_each_screen(page):
    """Gives each width, once the page has been drawn for it."""
    for screen in SCREENS:
        page.set_viewport_size(screen)
        page.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        yield screen["width"]


def check(page):
    """That no text of the dashboard has a fault, on any screen."""
    for width in on_each_screen(page):
        assert (width, page.evaluate(FAULTS), page.evaluate(UNREADABLE)) == (width, [], [])


def read_report(path):
    """Its text, if it can be read on every screen, and has the same pictures on each."""
    with page_at(path.as_uri()) as (page, problems):
        pictures = set()
        for width in on_each_screen(page):
            assert (width, page.evaluate(UNREADABLE)) == (width, [])
            pictures.add(page.locator("svg:visible").count())
        assert len(pictures) == 1 and min(pictures) > 0 and problems == []
        return page.inner_text("body")


def labels(page):
    return page.locator("#map .labels text").all_text_contents()


def table(page):
    rows = "(rows) => rows.slice(1).map((row) => [...row.cells].map((cell) => cell.textContent))"
    return page.locator("#panel .numbers tr").evaluate_all(rows)


def click_as(page, name):
    page.locator(".as", has=page.locator(f"title:text-is('{name}')")).click()
    expect(page.locator("#show-paths")).to_have_text(f"Paths to {name}")
