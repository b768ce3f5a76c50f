"""From an NCS's periods, through its recording, to a scenario."""

import errno
import json
import os
import random
from dataclasses import replace

import numpy as np
import pytest

from bpr.messages import Proposals, Rules, Verdict
from ncs_agents.agent import Agent
from ncs_agents.backlog import OtherBytes, Reading
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.recorder import Recorder
from testbed.cli.importing import import_
from testbed.emulation.operators_files import OperatorsFiles
from testbed.research.safety.invariants import awkward_document
from tests.support import ROOT, document, with_keys
from topologies import InputError, load_scenario, scenario_from_dict
from topologies.model.matrices import entering, offered_load

MBPS = 1e6 / 8
MIDNIGHT = 1_799_971_200
TRIANGLE = document(["A-Z", "A-B", "B-Z"], ["A>Z 12", "B>Z 3"])


class Recorded:
    """Each AS records what DVR gives it, with nothing lost."""

    def __init__(self, folder, data, period=60, **recording):
        self.folder = folder
        self.scenario = scenario_from_dict(data | {"period": f"{period}s", "duration": "1h"})
        files = OperatorsFiles(self.scenario, "split", 9, None, False, record=True)
        self.recorders = {}
        for name, text in files.texts():
            if name.startswith("ncs-"):
                keys = json.loads(text) | {"origin": MIDNIGHT}
                keys["recording"] |= recording
                config = NcsConfig.model_validate_json(json.dumps(keys))
                self.recorders[config.name] = Recorder(config, config.recording, folder / name)

    def record(self, names, rounds, load=lambda _: 1.0, change=lambda reading: reading):
        network, demands = self.scenario.network, self.scenario.demands
        ases = range(len(network.ases))
        by_arc = np.array(
            [offered_load([d for d in demands if d.to == to], network, self.scenario.routes) for to in ases]
        ).T
        own = network.by_as(entering(demands, network))
        for recorder in map(self.recorders.get, names):
            config = recorder.config
            profile, seconds = config.profile, config.settings.period
            agent, nothing = Agent(profile, config.settings, config.conduct), np.zeros(len(profile.prefixes))
            for round_ in rounds:
                offered = profile.prefixes.per_target(by_arc[profile.arcs]) * seconds * load(round_)
                entered = profile.prefixes.per_target(own[[profile.as_]])[0] * seconds * load(round_)
                reading = Reading(
                    seconds, nothing, nothing, entered, offered, offered, np.zeros(len(offered)), 0, False
                )
                recorder.measured(round_, agent.measure(change(reading)), set())
        return self

    def imported(self, *names, **options):
        sources = [str(self.folder / f"recording-{name.lower()}") for name in names] or [str(self.folder)]
        import_(sources, self.folder / "out.yaml", force=True, **options)
        return load_scenario(self.folder / "out.yaml")

    def files(self):
        return sorted(self.folder.rglob("*.jsonl"))


def loads_of(scenario):
    return offered_load(scenario.demands, scenario.network, scenario.routes)[: scenario.network.peering_arcs]


def rates_of(scenario):
    return [round(demand.rate / MBPS, 3) for demand in scenario.demands]


def misfit(folder, seed):
    """The share of the recorded ASes' traffic that the imported scenario puts on another link."""
    data, chance = awkward_document(seed), random.Random(seed)
    recorded = Recorded(folder, data)
    names = chance.sample(sorted(recorded.recorders), chance.randint(1, len(recorded.recorders)))
    network = recorded.scenario.network
    own = np.isin([network.ases[as_].name for as_ in network.tail[: network.peering_arcs]], names)
    expected = loads_of(recorded.scenario)[own]
    if not expected.any():
        return 0.0
    imported = recorded.record(names, range(1, 3)).imported()
    assert imported.network.capacity[: len(own)][own] == pytest.approx(network.capacity[: len(own)][own], rel=1e-3)
    return abs(loads_of(imported)[own] - expected).sum() / 2 / expected.sum()


@pytest.mark.parametrize("seed", range(12))
def test_any_group_of_recordings_gives_its_own_exits_their_loads(tmp_path, capsys, seed):
    assert misfit(tmp_path, seed) < 0.005 and "another link" not in capsys.readouterr().out


def test_traffic_that_comes_back_through_an_unrecorded_as_is_counted_once(tmp_path):
    chain = Recorded(tmp_path, document(["A-X", "X-B", "B-Z"], ["A>Z 4", "X>Z 2", "B>Z 1"])).record("AB", [1])
    assert rates_of(chain.imported()) == [4, 3]
    assert rates_of(chain.imported("B")) == [7]


def shared(reading):
    offered = reading.offered.sum(axis=0) * np.array([[0.7], [0.3]])
    return replace(reading, offered=offered, sent=offered)


def test_traffic_that_equal_routes_shared_is_shared_again(tmp_path, capsys):
    data = document(["Me-T1", "Me-T2", "T1-Z", "T2-Z"], ["Me>Z 10"])
    scenario = Recorded(tmp_path, data).record(["Me"], [1], change=shared).imported()
    assert (loads_of(scenario)[[0, 2]] / MBPS).tolist() == pytest.approx([7, 3])
    assert [as_.member for as_ in scenario.network.ases] == [True, False, False, False]
    assert "Warning" not in capsys.readouterr().out


def test_routing_that_the_scenario_does_not_explain_gets_a_warning(tmp_path, capsys):
    Recorded(tmp_path, TRIANGLE).record("A", [1], change=shared).imported()
    assert (
        "Warning: 30% of A's traffic left by another link than DVR's in this scenario, most of it by A → B"
        in capsys.readouterr().out
    )


def test_preferences_prices_ports_and_other_traffic_come_through(tmp_path):
    data = with_keys(TRIANGLE, {"A-B": {"local_pref": [400, "default"], "price": 2, "commit": "1Mbps"}})
    data["links"][0] = {"between": ["A", "Z"], "via": "IX"}
    data["exchanges"] = {"IX": {"A": "10Mbps", "Z": "5Mbps"}}
    other = OtherBytes(60 * MBPS * np.array([0, 2.0]), np.zeros(2), np.zeros(0), 60 * MBPS * np.array([8.0, 0]))
    scenario = (
        Recorded(tmp_path, data).record("A", [1], change=lambda reading: replace(reading, other=other)).imported()
    )
    network = scenario.network
    others = dict(zip(network.arc_names, (network.other_traffic / MBPS).tolist(), strict=True))
    assert (others["A → B"], others["A → IX"], others["IX → Z"]) == (2, 8, 0)
    assert (loads_of(scenario)[2] / MBPS, network.tariff_paid_at(2).price) == (12, 2)


def test_a_day_is_a_series_whose_gaps_are_not_idle_and_whose_worst_hour_can_be_cut_out(tmp_path, capsys):
    def load(minute):
        return 2.0 if 600 < minute <= 660 else 3.0 if 100 < minute <= 105 else 1.0

    recorded = Recorded(tmp_path, TRIANGLE).record("A", range(1, 200), load)
    recorded.record(
        "A", range(200, 231), change=lambda reading: replace(reading, offered=0 * reading.offered, current=False)
    )
    recorded.record("A", range(231, 1441), load)
    rates = rates_of(recorded.imported())
    assert (len(rates), min(rates), max(rates)) == (288, 12, 36)
    assert "A recorded nothing for 30 min of 24 h" in capsys.readouterr().out
    assert rates_of(recorded.imported(worst_hour=True)) == 12 * [24]
    assert "from 2027-01-15 10:00+00:00. In it, DVR's busiest link is offered 240%" in capsys.readouterr().out


def test_a_recording_keeps_within_its_size_and_keeps_the_latest(tmp_path, capsys):
    recorded = Recorded(tmp_path, TRIANGLE, max_bytes=10**5)
    (foreign := tmp_path / "recording-a" / "notes.txt").write_text("mine")
    for first in range(1, 3000, 100):
        recorded.record("A", range(first, first + 100))
        assert sum(file.stat().st_size for file in recorded.files()) <= 10**5
    assert sum(file.stat().st_size for file in recorded.files()) > 0.85 * 10**5 and foreign.exists()
    recorded.imported()
    assert "up to 2027-01-17 02:00" in capsys.readouterr().out


def test_what_was_offered_is_kept_and_a_restart_or_a_torn_line_loses_nothing_else(tmp_path, capsys):
    recorded = Recorded(tmp_path, TRIANGLE).record("A", range(1, 5))
    offer = Proposals(2, 0, 8, Rules([0, 2], [1, 1], [0.6, 0.4]))
    recorded.recorders["A"].offered(offer, Verdict(2, {1: "shadow mode"}))
    [file] = recorded.files()
    assert json.loads(file.read_text().splitlines()[-1])["rules"] == {"10.2.0.0/16": [[0, 0.6], [2, 0.4]]}
    lines = map(json.loads, file.read_text().splitlines())
    file.write_text("".join(f"{json.dumps(line, sort_keys=True)}\n" for line in lines))
    file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n") + b'{"end":17999')
    assert rates_of(Recorded(tmp_path, TRIANGLE).record("A", range(9, 11)).imported("A", "A")) == [12]
    said = capsys.readouterr().out
    assert "in 6 periods" in said and "offered rules in 1 of them" in said and "Warning" not in said


def test_a_disk_that_fills_in_the_middle_of_a_line_leaves_no_torn_one(tmp_path, monkeypatch, caplog, capsys):
    recorded, write = Recorded(tmp_path, TRIANGLE).record("A", [1]), os.pwrite

    def write_some(file, text, offset):
        if not text.startswith(b"{"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(file, text[:20], offset)

    with monkeypatch.context() as full:
        full.setattr(os, "pwrite", write_some)
        recorded.record("A", [2, 3])
    recorded.record("A", [4]).imported()
    said = capsys.readouterr().out
    assert caplog.text.count("No space left") == 1 and "in 2 periods" in said and "Warning" not in said


def test_a_recording_of_the_first_format_still_opens(tmp_path):
    """Albion's, from an emulated run of `legacy`."""
    import_([str(ROOT / "tests" / "saved" / "recording-1.jsonl")], tmp_path / "out.yaml")
    assert rates_of(load_scenario(tmp_path / "out.yaml")) == [16.465]


def test_an_as_is_told_nothing_of_the_others_routers_or_speeds(tmp_path):
    data = document(["A-Z", "A-B", "hidden-Z 77"], ["A>Z 1"], ases={"C": {"routers": ["hidden"]}})
    del data["ases"]["hidden"]
    [file] = Recorded(tmp_path, data).record("A", [1]).files()
    assert "hidden" not in file.read_text() and "77000000" not in file.read_text()


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda text: text.encode("utf-16"), "saved again as UTF-16"),
        (
            lambda text: text.replace('"recording":1', '"recording":2').encode(),
            "line 1: this head is damaged, or from a later",
        ),
        (lambda text: text.replace('"own":0', '"own":7').encode(), "line 1: this head is damaged"),
        (lambda text: text.replace("[[0,1,", "[[5,1,").encode(), "line 2: it names a link or an AS"),
        (lambda text: text.partition("\n")[2].encode(), "line 1: this head is damaged"),
        (lambda text: text.splitlines()[0].encode(), "holds no period yet"),
    ],
)
def test_a_damaged_recording_is_refused_with_its_place(tmp_path, damage, said):
    recorded = Recorded(tmp_path, TRIANGLE).record("A", [1])
    [file] = recorded.files()
    file.write_bytes(damage(file.read_text()))
    with pytest.raises(InputError, match=f"00000001.jsonl.*{said}"):
        recorded.imported()


def test_recordings_that_do_not_go_together_are_refused(tmp_path):
    recorded = Recorded(tmp_path, TRIANGLE).record("A", [1]).record("B", [99])
    with pytest.raises(InputError, match="no time in common"):
        recorded.imported()
    with pytest.raises(InputError, match="takes only --interval"):
        recorded.imported("A", unit="Mbps")
    Recorded(tmp_path, document(["A-Z", "Z-C"], ["C>Z 1"])).record("C", [1])
    with pytest.raises(InputError, match="its ASes or links are not those of"):
        recorded.imported("A", "C")
