"""Traffic files for a line of three ASes, and the rates that are read from them."""

import math

import pytest

from tests.support import advice, document
from tests.support.files import written
from topologies import InputError, scenario_from_dict

ASES = {"A": {"asn": 64500}, "B": {"asn": 64501}, "C": {"asn": 65546}}


def loaded(folder, content, top=None, **entry):
    """Before it passes a refusal on, it checks that any advice in it works."""

    def load(keys):
        traffic = [{"matrix": str(written(folder, content, "m.csv"))} | keys]
        return scenario_from_dict(document(["A-B", "B-C"], [], ases=ASES) | {"traffic": traffic} | (top or {}))

    try:
        return load(entry)
    except InputError as refusal:
        advice.follow_in_scenario(refusal, load, entry)
        raise


def mbps_of(scenario):
    """By pair, and in a series by pair, start and stop."""
    rates = {}
    for demand in scenario.demands:
        pair = "ABC"[demand.source] + "ABC"[demand.to]
        key = pair if demand.stop == math.inf else f"{pair} {demand.start:g}-{demand.stop:g}"
        assert key not in rates
        rates[key] = demand.rate * 8e-6
    return pytest.approx(rates)


FIVE_MINUTES = {"interval": "5min"}


def series(first, second, third, heading="time"):
    rows = [(first, "A,B,5"), (first, "B,C,7"), (third, "A,B,2"), (second, "A,B,1"), (third, "B,C,3")]
    return f"{heading},from,to,Mbps\n" + "".join(f"{time},{rest}\n" for time, rest in rows)


def pmacct(*rows):
    """From rows of a minute, a pair and Mbit/s over five minutes."""
    lines = [
        f"{ASES[a]['asn']},{ASES[b]['asn']},2024-01-01 00:{minute:02}:00,2024-01-01 01:00:01,1,{mbps * 37_500_000}\n"
        for minute, (a, b), mbps in rows
    ]
    return "SRC_AS,DST_AS,STAMP_INSERTED,STAMP_UPDATED,PACKETS,BYTES\n" + "".join(lines)
