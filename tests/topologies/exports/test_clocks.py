"""Times as collectors write them: local, in zones, stale, or only in a file's name."""

import gzip
import json
import random
from datetime import UTC, datetime, timedelta

import pytest
from dateutil import tz

from tests.support.exports import MBPS_FOR_5_MIN, Import
from tests.support.files import said
from tests.support.traffic_files import loaded
from topologies import InputError

AUTUMN = {
    "Europe/Berlin": datetime(2025, 10, 25, 22, tzinfo=UTC),
    "Europe/London": datetime(2024, 10, 26, 22, tzinfo=UTC),
    "America/Chicago": datetime(2025, 11, 2, 4, tzinfo=UTC),
    "Australia/Sydney": datetime(2025, 4, 5, 13, tzinfo=UTC),
}
SPRING = {
    "Europe/Helsinki": datetime(2025, 3, 29, 22, tzinfo=UTC),
    "America/New_York": datetime(2025, 3, 9, 4, tzinfo=UTC),
}
NIGHTS = [*AUTUMN.items(), *SPRING.items()]
PLAIN = "%Y-%m-%d %H:%M:%S"


def night(zone, first, minutes, form=PLAIN):
    """Six hours of rows for two pairs. The traffic goes up and down, so that a row at a wrong time shows."""
    rows, totals = [], []
    for step in range(360 // minutes):
        stamp = (first + timedelta(minutes=step * minutes)).astimezone(tz.gettz(zone)).strftime(form)
        totals.append(10 + step % 5)
        rows += [f"64500,{to},{stamp},{mbps * 7_500_000 * minutes}" for to, mbps in ((64501, 2), (64502, 8 + step % 5))]
    return rows, totals


def export(rows, heading="SRC_AS,DST_AS,STAMP_INSERTED,BYTES"):
    return "\n".join([heading, *rows]) + "\n"


@pytest.mark.parametrize("order", ["time", "pair", "stamp"])
@pytest.mark.parametrize("minutes", [5, 30, 60])
@pytest.mark.parametrize(("zone", "first"), NIGHTS, ids=[zone for zone, _ in NIGHTS])
def test_no_hour_is_doubled_or_missing_when_the_clocks_change(tmp_path, zone, first, minutes, order):
    rows, totals = night(zone, first, minutes)
    rows.sort(key=lambda row: {"time": "", "pair": row[:11], "stamp": row.split(",")[2]}[order])
    done = Import(tmp_path, export(rows))
    assert (done.totals, done.minutes, done.warnings) == (totals, 360, "")
    assert "The clocks went" in done.printed


@pytest.mark.parametrize("order", ["time", "pair"])
@pytest.mark.parametrize(("zone", "first"), NIGHTS, ids=[zone for zone, _ in NIGHTS])
def test_a_file_in_utc_is_left_alone_on_those_nights(tmp_path, zone, first, order):
    rows, totals = night("UTC", first.astimezone(tz.gettz(zone)).replace(tzinfo=UTC), 30)
    done = Import(tmp_path, export(sorted(rows) if order == "pair" else rows))
    assert (done.totals, done.minutes) == (totals, 360) and "clocks" not in done.printed


@pytest.mark.parametrize(
    ("form", "heading"),
    [
        (f"{PLAIN} %Z", "time"),
        ("%a %b %d %H:%M:%S %Z %Y", "time"),
        (f"{PLAIN} GMT%z", "time"),
        (f"{PLAIN},%Z", "time,time zone"),
        (f"{PLAIN},%Z", "time,zone"),
        (f"{PLAIN},%z", "time,UTC offset"),
        ("%Y-%m-%d,%H:%M,%Z", "date,time,tz"),
    ],
)
@pytest.mark.parametrize(("zone", "first"), NIGHTS[:3] + NIGHTS[-1:], ids=lambda value: str(value)[:16])
def test_a_zone_beside_the_time_holds_in_any_order_of_rows(tmp_path, zone, first, form, heading):
    rows, totals = night(zone, first, 30, form)
    random.Random(1).shuffle(rows)
    done = Import(tmp_path, export(rows, f"src_as,dst_as,{heading},bytes"))
    assert (done.totals, done.minutes) == (totals, 360)


def test_a_sheet_of_rates_may_have_the_hour_twice(tmp_path):
    for zones in (["CEST"] * 2 + ["CET"] * 2, [""] * 4):
        times = [f"2025-10-26 0{hour}:00 {zone}" for hour, zone in zip("1223", zones, strict=True)]
        rows = [f"{time},64500,64501,{mbps}" for mbps, time in enumerate(times, start=8)]
        assert Import(tmp_path, export(rows, "time,from,to,Mbps")).totals == [8, 9, 10, 11]


def test_zones_whose_offsets_are_not_known_are_refused_but_a_scenario_still_opens(tmp_path):
    rows = ["2025-01-01 10:00 XYST,64500,64501,8", "2025-01-01 10:05 CET,64500,64501,8"]
    with pytest.raises(InputError, match=r"'XYST' is not known\. Write each time with its offset"):
        Import(tmp_path, export(rows, "time,from,to,Mbps"))
    assert "Warning: its times are in the zones" in said(loaded(tmp_path, export(rows, "time,from,to,Mbps")))


@pytest.mark.parametrize("with_lengths", [False, True])
@pytest.mark.parametrize(("zone", "first"), [NIGHTS[0], NIGHTS[-1]], ids=["autumn", "spring"])
def test_single_flows_may_last_across_the_change(tmp_path, zone, first, with_lengths):
    rows = []
    for minute in range(360):
        start, end = ((first + timedelta(minutes=at)).astimezone(tz.gettz(zone)) for at in (minute, minute + 10))
        rows.append(f"{start:{PLAIN}},{600 if with_lengths else f'{end:{PLAIN}}'},64500,64501,{8 * 7_500_000}")
    done = Import(tmp_path, export(rows, f"ts,{'td' if with_lengths else 'te'},sas,das,ibyt"), "--interval", "10min")
    assert done.totals == [4.4, *[8] * 35, 4]


def test_an_hour_that_the_collector_added_up_is_asked_about(tmp_path):
    rows = [f"64500,64501,2025-10-26 0{hour}:00,{3_600_000_000 * (1 + (hour == 2))}" for hour in range(5)]
    with pytest.raises(InputError, match=r"02:00 has about twice the traffic.*--time-zone Europe/Berlin"):
        Import(tmp_path, export(rows))
    assert Import(tmp_path, export(rows), "--time-zone", "Europe/Berlin").totals == [8] * 6
    assert Import(tmp_path, export(rows), "--time-zone", "UTC").totals == [8, 8, 16, 8, 8]
    in_berlin = export([f"{row},Europe/Berlin" for row in rows], "SRC_AS,DST_AS,time,BYTES,timezone")
    assert Import(tmp_path, in_berlin).totals == [8] * 6
    with pytest.raises(InputError, match="--time-zone: '/etc/localtime' is not a time zone"):
        Import(tmp_path, export(rows), "--time-zone", "/etc/localtime")


def with_a_stray(start, end, size):
    rows = [
        f"2025-10-06 14:{5 * n:02}:00,2025-10-06 14:{5 * n + 5:02}:00,64500,64501,{mbps * MBPS_FOR_5_MIN}"
        for n, mbps in enumerate([4, 16, 4, 4])
    ]
    return export([*rows[:2], f"{start},{end},64500,64502,{size}", *rows[2:]], "start,end,src_as,dst_as,bytes")


@pytest.mark.parametrize(
    "times",
    [
        ("2025-08-17 21:02:13", "2025-08-17 21:02:13"),
        ("2025-08-17 21:02:13", "2025-10-06 14:07:00"),
        ("1970-01-01 00:00:00", "1970-01-01 00:00:01"),
        ("2025-10-06 14:07:00", "2025-11-25 07:09:47"),
        ("2025-10-06 12:07:00", "2025-10-06 12:08:00"),
    ],
    ids=["stale", "stale start", "1970", "far end", "another zone"],
)
def test_a_small_row_with_a_stray_time_is_left_out_with_a_warning(tmp_path, times):
    done = Import(tmp_path, with_a_stray(*times, 80))
    assert (done.totals, done.minutes) == ([4, 16, 4, 4], 20)
    assert done.printed.startswith("Warning: Left out 1 row with a stray time") and "line 4 is" in done.warnings
    assert done.printed.endswith("Check the warning at the top.\n") and done.scenario.doubts


def test_a_large_row_with_a_stray_time_stays_until_the_user_says(tmp_path):
    flows = with_a_stray("2025-10-05 14:00:00", "2025-10-05 14:05:00", 4 * MBPS_FOR_5_MIN)
    assert "The series is stretched" in Import(tmp_path, flows).warnings
    assert Import(tmp_path, flows, "--leave-out").totals == [4, 16, 4, 4]


def test_a_second_measurement_is_no_stray(tmp_path):
    rows = [f"64500,64501,2025-10-0{day} 14:{minute}:00,{MBPS_FOR_5_MIN}" for day in "16" for minute in (10, 15, 20)]
    done = Import(tmp_path, export(rows))
    assert (done.totals, done.warnings) == ([1] * 6, "")


def as_csv(mbps):
    return f"SRC_AS,DST_AS,PACKETS,BYTES\n64500,64501,9,{mbps * MBPS_FOR_5_MIN}\n"


def as_json(mbps):
    return json.dumps({"event_type": "purge", "as_src": 64500, "as_dst": 64501, "bytes": mbps * MBPS_FOR_5_MIN}) + "\n"


@pytest.mark.parametrize("written", [as_csv, as_json, lambda mbps: gzip.compress(as_json(mbps).encode())])
@pytest.mark.parametrize(
    "name",
    ["acct-%Y%m%d-%H%M.txt", "nfcapd.%Y%m%d%H%M+0200.csv", "r1_%Y-%m-%d_%H-%M-%S", "%Y-%m-%dT%H:%M.csv", "as_%s"],
)
def test_a_file_for_each_interval_has_its_time_in_its_name(tmp_path, name, written):
    first = datetime(2025, 5, 6, 23, 55)
    files = {(first + timedelta(minutes=5 * n)).strftime(name): written(mbps) for n, mbps in ((1, 7), (0, 3), (2, 5))}
    assert Import(tmp_path, files).totals == [3, 7, 5]


def test_a_quiet_intervals_file_may_be_empty_and_an_error_names_its_own_file(tmp_path):
    files = {f"a-20250506-10{5 * n:02}.csv": as_csv(n + 1) for n in range(5)}
    files |= {"a-20250506-1010.csv": "", "a-20250506-1015.csv": "SRC_AS,DST_AS,PACKETS,BYTES\n"}
    done = Import(tmp_path, files)
    assert (done.totals, done.minutes) == ([1, 2, 5], 25) and "Left out 1 empty file" in done.printed
    with pytest.raises(InputError, match=r"1020\.csv:3: unknown router or AS 'Bee'"):
        Import(tmp_path, files | {"a-20250506-1020.csv": as_csv(1) + "64500,Bee,1,1\n"})
    with pytest.raises(InputError, match=r"b\.csv: .*in a column or in its name"):
        Import(tmp_path, files | {"b.csv": as_csv(1)})
