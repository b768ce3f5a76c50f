import gzip
import io
import zipfile

import pytest

from tests.support.files import workbook, written
from tests.support.traffic_files import loaded, mbps_of, pmacct, series
from topologies import InputError
from topologies.tables import csv_file

REFUSED = {
    "two rates": ("from,to,avg Mbps,peak Mbps\nA,B,1,5\n", r"m.csv:1: .*'avg Mbps', 'peak Mbps'.*columns: \{rate"),
    "no rate": ("from,to,capacity\nA,B,10G\n", "m.csv:1: none of the columns"),
    "packets": ("from,to,rate (pps)\nA,B,10\n", "m.csv:1: none of the columns"),
    "packets by row": ("from,to,rate,unit\nA,B,10,pps\n", "m.csv:2: 'pps' is not a unit"),
    "ends reversed, rate unknown": ("to,from,Verkehr\nA,B,10\n", "m.csv:1: none of the columns"),
    "bits or bytes": ("from,to,traffic (Gb)\nA,B,1\n", "m.csv:1: 'Gb' could mean bits or bytes"),
    "multiples": ("from,to,rate (1000 Mbps)\nA,B,1\n", "m.csv:1: .*multiples"),
    "a month": ("from,to,volume (GB/month)\nA,B,1\n", "m.csv:1: 'GB/month' is not a unit"),
    "rates and volumes": ("from,to,rate\nA,B,1Mbps\nB,C,2GB\n", "m.csv:3: this is in GB"),
    "no duration": ("SRC_AS,DST_AS,BYTES\nA,B,1\n", "over how long. Add 'interval: 5min'"),
    "times under another name": ("Zeit,sas,das,bps\n10:00,A,B,1\n10:05,A,B,1\n", r"'Zeit' holds times.*\{time: Zeit"),
    "one stamp": (pmacct((0, "AB", 1)), "over how long"),
    "cut short": ("SRC_AS,DST_AS,BYTES,FLOWS\nA,B,100,1\nB,C,1", "m.csv:3: .*cut short"),
    "all unknown": ("SRC_AS,DST_AS,bps\n1,2,5\n", "no row can be used.*outside the network"),
    "a slip in an export": ("SRC_AS,DST_AS,bps\nA,B,5\nA,Bee,5\n", "m.csv:3: unknown router or AS 'Bee'"),
    "a number in a sheet": ("from,to,bps\nA,B,5\nA,7,5\n", "m.csv:3: unknown router or AS '7'"),
    "a bad first row": ("A,B,lots\nB,C,7Mbps\nA,C,1Mbps\n", "m.csv:1: 'lots' is not a rate"),
    "no rows": ("from,to,bps\n", "no rows of traffic"),
    "bare square": ("0,1,2\n3,0,4\n5,6,0\n", "m.csv:1: this is a square without names"),
    "larger bare square": ("1,1,2,2\n3,1,4,2\n5,6,1,2\n1,1,1,1\n", "square without names"),
    "repeat in a series": (series("00:00", "00:05", "00:05"), "m.csv:5: .*also on line 4.*add_repeats"),
    "day or month": (series("01/02/2024", "02/02/2024", "03/02/2024"), "day or the month first.*dates: day-first"),
    "no such date": (series("2024-02-28", "2024-02-30", "2024-02-29"), "m.csv:5: .*not a date"),
    "two forms of time": (series("00:00", "300", "00:10"), "m.csv:5: .*one form"),
    "seconds or intervals": (series(0, 1, 2), "may count seconds, or intervals"),
    "spreadsheet days": (series(45292, 45292.25, 45292.5), "spreadsheet's days"),
    "scattered": ("time,sas,das,bytes\n00:00:00.1,A,B,1\n00:00:00.4,A,B,1\n", "times of their own.*interval"),
    "backwards": ("start,end,from,to,Mbps\n20s,10s,A,B,1\n", "line 2 ends before it starts"),
    "1970": ("ts,td,sas,das,ibyt\n1970-01-01 00:00:00,0,A,B,1\n2024-01-01 00:00:00,1,A,B,1\n", "lines 2 and 3"),
    "too long": (series("2024-01-01", "2024-02-01", "2024-03-01"), "longer than a run can.*speedup"),
    "thousands astray": ("from;to;bps\nA;B;1.2.3\n", "m.csv:2: .*not a number"),
    "negative": ("from,to,bps\nA,B,-5\n", "m.csv:2: .*out of range"),
    "not a number": ("from,to,bps\nA,B,nan\n", "m.csv:2: 'nan' is not a rate"),
    "formula": (workbook(S=[["Mbps", "A", "B"], ["A", 0, "=1+1"], ["B", 1, 0]]), "m.csv#S:2: .*no saved result"),
    "two sheets": (
        workbook(May=[["from", "to", "Mbps"], ["A", "B", 1]], June=[["from", "to", "Mbps"], ["A", "B", 2]]),
        "'May', 'June' could each hold the traffic.*m.csv#May",
    ),
    "broken workbook": (workbook(S=[["from"]])[:-100], "no whole XLSX workbook"),
    "broken gzip": (gzip.compress(b"from,to,bps\n" + b"A,B,5\n" * 9000)[:-12], "cut short"),
    "legacy encoding": (gzip.compress("from,to,bps\nZürich,B,5\n".encode("latin-1")), "Save it as UTF-8"),
}


@pytest.mark.parametrize(("content", "problem"), REFUSED.values(), ids=REFUSED)
def test_an_unclear_file_names_the_cause_and_the_remedy(tmp_path, content, problem):
    with pytest.raises(InputError, match=problem):
        loaded(tmp_path, content)


def test_a_sheet_can_be_named(tmp_path):
    path = written(tmp_path, REFUSED["two sheets"][0], "book.xlsx")
    assert mbps_of(loaded(tmp_path, "", matrix=f"{path}#june")) == {"AB": 2}
    with pytest.raises(InputError, match="Did you mean 'June'"):
        loaded(tmp_path, "", matrix=f"{path}#Juni")


def test_a_workbook_that_unpacks_to_too_much_is_refused_unopened(tmp_path):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 51_000_000)
    with pytest.raises(InputError, match="limit of 50 MB once unpacked"):
        loaded(tmp_path, data.getvalue())


def test_a_workbook_with_one_far_cell_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 5,000,000 cells"):
        loaded(tmp_path, workbook(S=[*[["A"]] * 400, {16_000: "far"}]))


def test_only_exports_and_series_may_be_large(tmp_path):
    remark = "x" * 100_000
    with pytest.raises(InputError, match="limit of 20 MB"):
        loaded(tmp_path, "from,to,bps,remark\n" + f"A,B,5,{remark}\n" * 201)
    export = "sas,das,bps,remark\n" + f"A,B,1e6,{remark}\n" * 201
    assert mbps_of(loaded(tmp_path, export)) == {"AB": 201}


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (b"\n" * 10_000_001, "10,000,000 rows"),
        (b"x" * 2_000_000, "1,000,000 characters"),
        (b"xxxx\n" * 2_300_000, "11 MB"),
    ],
    ids=["rows", "line", "size"],
)
def test_an_export_past_a_limit_is_refused_before_it_is_parsed(tmp_path, monkeypatch, content, limit):
    monkeypatch.setattr(csv_file, "MAX_EXPORT_BYTES", 11_000_000)
    with pytest.raises(InputError, match=f"limit of {limit}"):
        loaded(tmp_path, gzip.compress(content, compresslevel=1))
