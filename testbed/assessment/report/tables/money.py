"""What has to be bought, and what the links cost a month."""

from testbed.assessment.findings import Bill, Plan, Upgrade
from testbed.assessment.report.figures import Figures, money
from testbed.results.figures import NONE, Table
from topologies.parsing.units import format_rate, mbps, rate_in_words

MOST_ROWS = 20


def upgraded_links(plans: list[Plan]) -> list[Upgrade]:
    """One for each link that any of the plans upgrades."""
    return list({upgrade.link: upgrade for plan in plans for upgrade in plan.upgrades}.values())


def upgrades(figures: Figures, plans: list[Plan]) -> Table:
    rows = [["Link", f"Now\n{figures.link_unit.name}", *["Buy", "It becomes"] * len(plans)]]
    by_link = [{upgrade.link: upgrade for upgrade in plan.upgrades} for plan in plans]
    for link in upgraded_links(plans)[:MOST_ROWS]:
        whose = " (outsiders')" if set(link.ases) <= set(figures.assessment.outsiders) else ""
        cells = [link.link + whose, figures.link_number(link.capacity_mbps)]
        for upgrade in (plan.get(link.link) for plan in by_link):
            cells += [_ports_to_buy(upgrade), as_capacity(upgrade)] if upgrade else [NONE, NONE]
        rows.append(cells)
    return rows


def as_capacity(upgrade: Upgrade) -> str:
    """As a scenario writes it."""
    speed = format_rate(upgrade.port_mbps / mbps(1))
    return f"{upgrade.ports}x{speed}" if upgrade.ports > 1 else speed


def _ports_to_buy(upgrade: Upgrade) -> str:
    return f"{upgrade.ports_to_buy:,} × {rate_in_words(upgrade.port_mbps / mbps(1))}"


def shown_bills(figures: Figures) -> list[Bill]:
    viewpoint = figures.assessment.viewpoint
    return [bill for bill in figures.assessment.bills if viewpoint in (None, bill.payer, bill.payee)]


def bills_by_as(figures: Figures) -> Table:
    bills, viewpoint = shown_bills(figures), figures.assessment.viewpoint
    names = list(bills[0].monthly)
    rows = [["AS", *[*names, "Change"][: 2 * len(names) - 1] * 2]]
    ases = dict.fromkeys([*(bill.payer for bill in bills), *(bill.payee for bill in bills)])
    for as_ in [viewpoint] if viewpoint else ases:
        cells = [as_]
        for role in ("payer", "payee"):
            totals = [sum(bill.monthly[name] for bill in bills if getattr(bill, role) == as_) for name in names]
            cells += [*map(money, totals), *(_change(total - totals[0]) for total in totals[1:])]
        rows.append(cells)
    return rows


def bills_by_link(figures: Figures) -> Table:
    bills, unit = shown_bills(figures), figures.link_unit.name
    names = list(bills[0].monthly)
    rows = [["Link", "Paid by", "Price of\n1 Mbit/s", f"Commit\n{unit}"]]
    rows[0] += [heading for name in names for heading in (f"{name}, 95th\n{unit}", f"{name}\na month")]
    for bill in sorted(bills, key=lambda bill: -bill.monthly["dvr"])[:MOST_ROWS]:
        cells = [bill.link, bill.payer, f"{bill.price:,.6g}", figures.link_number(bill.commit_mbps)]
        for name in names:
            cells += [figures.link_number(bill.percentile_mbps[name]), money(bill.monthly[name])]
        rows.append(cells)
    return rows


def _change(amount: float) -> str:
    return ("+" if amount > 0 else "") + money(amount) if round(amount, 2) else "0"
