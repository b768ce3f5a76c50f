"""What Debian's pmacct and nfdump write of known traffic is imported as that traffic."""

import shlex
from collections import Counter

import pytest

from tests.support.advice import answers_to, scenario_from
from tests.support.collectors import PREFIXES, Flow, host_in, netflow_v5, nfcapd, nfdump, run_pmacct, write_packets
from tests.support.exports import TRIANGLE, mbps_by_matrix
from tests.support.files import written
from topologies import InputError

pytestmark = pytest.mark.realtime

MBPS = {(64500, 64501): (8, 16, 4), (64502, 64500): (2, 3, 9), (64501, 64502): (1, 1, 5)}
"""For each five minutes."""
FLOWS = [
    Flow(*pair, start + 1, 58, rates[start // 300] * 7_500_000, 5000)
    for start in range(0, 900, 60)
    for pair, rates in MBPS.items()
]
ROUTERS = "127.0.0.2", "127.0.0.3"


def assert_imported(folder, files, *options, scale=1):
    scenario, printed = scenario_from(written(folder, TRIANGLE, "net.csv"), *files, "--interval", "5min", *options)
    found = mbps_by_matrix(scenario)
    assert found.keys() == MBPS.keys(), printed
    for pair, rates in MBPS.items():
        assert found[pair] == pytest.approx([scale * rate for rate in rates], rel=0.01), printed


def test_pmacctd_counts_packets(tmp_path):
    packets = []
    for (source, destination), rates in MBPS.items():
        for interval, rate in enumerate(rates):
            seconds = (300 * interval + 10 + n for n in range(3 * rate))
            packets += [(second, host_in(source), host_in(destination), bytes(1250 - 28)) for second in seconds]
    write_packets(tmp_path / "in.pcap", packets)
    written(tmp_path, "".join(f"{asn},{prefix}\n" for asn, prefix in PREFIXES.items()), "networks")
    settings = ["pmacctd_as: file", f"networks_file: {tmp_path}/networks", "print_markers: true"]
    plugins = {output: (output, "src_as,dst_as") for output in ("csv", "json", "formatted")}
    files = run_pmacct("pmacctd", tmp_path, settings, plugins | {"hosts": ("csv", "src_host,dst_host")})
    for output in plugins:
        assert len(files[output]) == 3
        assert_imported(tmp_path, files[output], scale=1e-4)
    with pytest.raises(InputError, match=r"no AS numbers\. For pmacct, add src_as and dst_as"):
        assert_imported(tmp_path, files["hosts"])


def test_nfacctd_collects_from_two_routers_that_see_the_same_flows(tmp_path):
    datagrams = [netflow_v5([flow], n, own_as=64500) for n, flow in enumerate(FLOWS)]
    write_packets(tmp_path / "in.pcap", [(900, router, "127.0.0.1", data) for data in datagrams for router in ROUTERS])
    pairs = "src_as, dst_as, peer_src_as, peer_dst_as, peer_src_ip"  # As in docs/flow-exports.md.
    flows = f"{pairs},src_host,dst_host,src_port,dst_port,proto"
    plugins = {
        "flows": ("csv", flows),
        "timed": ("json", f"{flows},timestamp_start,timestamp_end"),
        "pairs": ("csv", pairs),
    }
    files = run_pmacct("nfacctd", tmp_path, ["nfacctd_pro_rating: true"], plugins)
    with pytest.raises(InputError) as refusal:
        assert_imported(tmp_path, files["flows"])
    own_as = answers_to(refusal.value)[0]
    assert own_as == ["--own-as", "AS64500"]
    assert_imported(tmp_path, files["flows"], *own_as)
    assert_imported(tmp_path, files["timed"], *own_as)
    with pytest.raises(InputError, match="2 exporters in 'PEER_SRC_IP' have about the same traffic") as refusal:
        assert_imported(tmp_path, files["pairs"], *own_as)
    same_flows, different_flows = answers_to(refusal.value)
    assert_imported(tmp_path, files["pairs"], *own_as, *same_flows)
    assert_imported(tmp_path, files["pairs"], *own_as, *different_flows, scale=2)


def test_nfdump_prints_what_nfcapd_collected(tmp_path):
    (store := tmp_path / "store").mkdir()
    sent = Counter()
    with nfcapd(store) as send:
        for flow in FLOWS:
            for router in ROUTERS if flow.source == 64500 else ROUTERS[:1]:
                send(netflow_v5([flow], sent[router]), router)
                sent[router] += 1
        send(netflow_v5([FLOWS[0]._replace(bytes=0)]), ROUTERS[0])  # Once it has taken this, the rest are stored.
    assert_imported(tmp_path, [written(tmp_path, nfdump(store, "-o", "json"), "flows.json")])

    with pytest.raises(InputError, match="nfcapd's own file"):
        assert_imported(tmp_path, list(store.iterdir())[:1])
    try:
        assert_imported(tmp_path, [written(tmp_path, nfdump(store, "-o", "csv"), "flows.csv")])
    except InputError as refusal:  # Since version 1.7.5.
        advice = shlex.split(str(refusal).partition("For nfdump, add ")[2])[:2]
        assert_imported(tmp_path, [written(tmp_path, nfdump(store, *advice), "flows.csv")])
