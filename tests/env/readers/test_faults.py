"""Files that were once misread, each with its right result, and others of the same kinds."""

import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from oltsp_env import load_instance, offline_optimum, read_log
from oltsp_env.readers.logs import sheet

FAULTS = Path(__file__).with_name("faults")
DEGREES = {"time": "placed", "lonlat": "lon,lat", "speed": 250}
VRP = "DIMENSION: 2\nEDGE_WEIGHT_TYPE: {}\n{}\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n{}\nEOF"
DUMAS = (FAULTS / "end-row.txt").read_text().rsplit("999", 1)[0]


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return tmp_path / "file"

    return written


def optimum(log):
    return offline_optimum(*log.instances()).makespan


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("end-row.txt", 10),
        ("pickup-delivery.vrp", 105),
        ("scale.vrp", 5.6),
        ("blank-diagonal.csv", 16),
        ("default-length.graphml", 10),
        ("tsptw-matrix.txt", 24),
    ],
)
def test_an_unusual_instance_file_has_the_right_optimum(name, right):
    assert offline_optimum(load_instance(FAULTS / name)).makespan == pytest.approx(right)


@pytest.mark.parametrize(
    ("text", "right"),
    [
        *((DUMAS + end, 10) for end in ("999", "-1", "EOF", "9999 0 0 0 0 0 0\nEOF")),
        (DUMAS + "3 0 0 0 0 100 0", 110),
        (VRP.format("EUC_2D", "SCALE: 100\nVEHICLES: 4", "DEMAND_SECTION\n1 0\n2 9"), 10),
        (VRP.format("EUC_2D", "", "TIME_WINDOWS_SECTION\n2 20 30\n1 0 99"), 25),
        (VRP.format("EUC_2D", "", "READY_TIME_SECTION\n1 0\n2 20"), 25),
        *((f"{m},4,5\n4,{m},7\n5,7,{m}", 16) for m in ("", "-", "X", "inf", "NaN", "9999", "—")),
        (",A,B,C\nA,,4,5\nB,4,,7\nC,5,7,", 16),
        ((FAULTS / "default-length.graphml").read_text().replace('for="edge"', 'for="all"'), 10),
    ],
)
def test_end_rows_time_sections_and_diagonal_marks_give_the_right_optimum(write, text, right):
    assert offline_optimum(load_instance(write(text))).makespan == pytest.approx(right)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ((FAULTS / "tsprd.dat").read_text(), "TSP-rd.*goods at the depot"),
        ("25 200 1\n0 4 5 0 0 99 0 0 0\n1 4 6 -9 9 19 9 2 0\n2 4 7 9 8 18 9 0 1", "Li and Lim"),
        (VRP.format("EUC_2D", "TYPE: PDPTW", ""), "pickup and delivery"),
        (VRP.format("EUC_2D", "SPEED: 2", ""), "line 3: SPEED"),
        (VRP.format("EUC_2D", "", "FIXED_EDGES_SECTION\n1 2\n-1"), "FIXED_EDGES_SECTION"),
        (VRP.format("EUC_2D", "", "TIME_WINDOW_SECTION\n0 99\n20 30"), "its own number"),
        (VRP.format("EUC_2D", "", "EDGE_WEIGHT_SECTION\n7"), "both give distances"),
        (VRP.format("ATT", "SCALE 10", ""), "SCALE"),
        (DUMAS + "999 0 0 0 0 0 0\n3 1 1 0 0 9 0", "line 4 ends the table"),
        (",1,2,3\n1,,4,5\n2,4,,7\n3,5,7,", "labels or distances"),
        ("2\n0 4\n4 0\n0 9", "2 nodes need as many time windows"),
        ("2\n0 4\n14 10\n0 9\n0 9", "service times"),
        ("<graphml><graph/><graph/></graphml>", "second graph"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(write, text, named):
    with pytest.raises(ValueError, match=named):
        load_instance(write(text))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "arguments", "releases"),
    [
        ("gmt-offset.csv", {"time": "placed", "xy": "x,y"}, [0, 20]),
        ("leap-day.csv", {"time": "t", "xy": "x,y"}, [0, 1440, 2880]),
        ("date-and-time.csv", {"time": "date,time", "xy": "x,y"}, [0, 30, 1380]),
        ("three-decimals.tsv", DEGREES, [0, 12]),
        ("unix-seconds.csv", DEGREES | {"unix": "seconds"}, [0, 10]),
    ],
)
def test_unusual_times_in_a_log_give_the_right_releases(name, arguments, releases):
    assert sorted(read_log(FAULTS / name, **arguments).instances()[0].releases) == releases


def test_doubtful_times_and_places_in_a_log_get_a_warning(write, oltsp):
    with pytest.warns(UserWarning, match=r"placed lacks a date \(first on line 4\)"):
        assert len(read_log(FAULTS / "time-only-cell.csv", time="placed", xy="x,y")) == 2
    with pytest.warns(UserWarning, match="Unix seconds.*--unix seconds"):
        assert round(optimum(read_log(FAULTS / "unix-seconds.csv", **DEGREES)), 1) == 605.4
    flags = "--time", "placed", "--lonlat", "lon,lat", "--speed", 250, "--unix", "seconds"
    # 4.45 minutes to the first request, 7.01 on to the second, which is out by then, and 5.41 home.
    assert round(oltsp("solve", FAULTS / "unix-seconds.csv", *flags)["makespan"], 2) == 16.87
    with pytest.warns(UserWarning, match=r"0,0 is a missing fix \(first on line 5\)"):
        assert optimum(read_log(FAULTS / "zero-fix.csv", **DEGREES)) < 60
    with pytest.warns(UserWarning, match="far from the others, and is kept: line 5"):
        read_log(write((FAULTS / "zero-fix.csv").read_text().replace("0,0", "-70,42")), **DEGREES)
    with pytest.warns(UserWarning, match="--unix milliseconds"):
        read_log(write("placed,lon,lat\n1710324000000,1,1"), **DEGREES)


@pytest.fixture(params=["UTC", "Europe/London", "CET-1CEST", "America/New_York"])
def machine_zone(request, monkeypatch):
    monkeypatch.setenv("TZ", request.param)
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.filterwarnings("ignore:.*skipped")
def test_an_offset_in_any_spelling_on_any_machine(write, machine_zone):
    spellings = [
        "2024-07-01T10:30:00Z",
        "2024-07-01 10:30 UTC",
        "Mon, 01 Jul 2024 10:30:00 GMT",
        "2024-07-01T12:30:00+02:00",
        "2024-07-01 12:30:00.000+02",
        "20240701T123000+0200",
        "Mon Jul 01 2024 12:30:00 GMT+0200 (Central European Summer Time)",
        "Mon Jul 1 12:30:00 2024 +0200",
        "Mon Jul 01 12:30:00 +0200 2024",
        "2024-07-01 12:30:00 +0200 CEST",
        "2024-07-01T12:30+02:00[Europe/Paris]",
        "1 Jul 2024 4:00 PM UTC+5:30",
        "2024-07-01 05:30 GMT-5",
        "2024-07-01 05:30 UTC \N{MINUS SIGN}05:00",
    ]
    named = ["2024-07-01 12:30 CEST", "2024-07-01 11:30 BST", "2024-07-01 06:30 EDT"]
    text = "t;x;y\n" + "".join(f"{cell};0;0\n" for cell in spellings + named)
    log = read_log(write(text), time="t", xy="x,y")
    assert log.times.tolist() == [1719829800 / 60] * len(spellings)
    assert log.skipped == {"t is not a time": [16, 17, 18]}


@pytest.mark.parametrize(
    ("cell", "part"),
    [("2024-03-13", "a time of day"), ("13 Mar 10:00", "a year"), ("Mar 2024 10:00", "a date")],
)
def test_a_cell_that_lacks_a_part_is_reported(write, cell, part):
    with pytest.warns(UserWarning, match=f"t lacks {part}"):
        assert (
            len(read_log(write(f"t,x,y\n2024-03-13 10:00,0,0\n{cell},0,0"), time="t", xy="x,y"))
            == 1
        )


@pytest.mark.parametrize(
    ("cells", "minutes"),
    [
        (["28 Feb 10:00", "1 Mar 10:00"], 1440),
        (["Feb 29 10:00", "March 2 10:00"], 2880),
        (["10:00", "10:07:30"], 7.5),
        (["2024-03-13", "2024-03-14"], 1440),
        (["1 Mar 2024 10:59", "1 Mar 2024 10:61", "1 Mar 2024 11:00:06"], 1.1),
        (["12:59:30.5 AM", "1:00:00.5 PM"], 720.5),
    ],
)
def test_a_column_may_lack_a_part_throughout(write, cells, minutes):
    log = read_log(
        write("t,x,y\n" + "".join(f"{cell},0,0\n" for cell in cells)), time="t", xy="x,y"
    )
    assert np.diff(log.times) == pytest.approx([minutes])


@pytest.mark.filterwarnings("ignore:.*skipped")
@pytest.mark.parametrize("form", ["frame", "indexed", "parquet", "xlsx", "text frame"])
def test_a_table_reads_alike_in_every_form(tmp_path, form):
    frame = pd.DataFrame(
        {
            "Placed": pd.to_datetime(
                ["2024-03-13 10:00", "2024-03-13 00:00", None, "2024-03-14 09:05"]
            ),
            "lon": [13.401, 13.425, 13.4, 13.41],
            "lat": [52.521, 52.512, 52.5, None],
            "courier": [7, 8, 7, 7],
            "shop": ["b", "A", "a", "b"],
        }
    )
    frame.to_csv(tmp_path / "log.csv", index=False)
    source = {"frame": frame, "indexed": frame.set_index("Placed")}.get(form, tmp_path / "log")
    if form == "parquet":
        frame.to_parquet(source)
    elif form == "xlsx":
        with pd.ExcelWriter(source := tmp_path / "log.xlsx") as book:
            pd.DataFrame({"about": ["a cover sheet"]}).to_excel(book, sheet_name="cover")
            frame.to_excel(book, sheet_name="orders", index=False)
    elif form == "text frame":
        source = pd.read_csv(tmp_path / "log.csv", dtype=str)
    arguments = DEGREES | {"episode": "courier", "context": "shop,courier"}
    log, expected = (read_log(one, **arguments) for one in (source, tmp_path / "log.csv"))
    assert expected.skipped == {"placed is not a time": [4], "lat is empty": [5]}
    assert (log.instances(), log.skipped, log.frame) == (
        expected.instances(),
        expected.skipped,
        expected.frame,
    )


@pytest.mark.parametrize(
    ("content", "cause"), [(b"PAR1 cut", "Parquet"), (b"PK\x03\x04 cut", "xlsx")]
)
def test_a_damaged_binary_table_is_named(tmp_path, content, cause):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_log(tmp_path / "log", **DEGREES)


@pytest.mark.filterwarnings("ignore:.*skipped")
def test_lines_are_counted_right_across_blocks(write):
    rows = [f"{k},{k},0,a" for k in range(10_000)]
    rows[10], rows[5000], rows[6000], rows[9000] = '10,10,0,"a\nb"', "", "1,1", "1,x,1,a"
    log = read_log(write("t,x,y,note\n" + "\n".join(rows)), time="t", xy="x,y", origin=(0, 0))
    assert log.skipped == {"too few fields": [6003], "x is not a number": [9003]}
    assert (len(log), (log.times == log.places[:, 0]).all()) == (9997, True)


def test_too_many_lines_are_refused_before_any_is_parsed(write, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_LINES", 3)
    monkeypatch.delattr(sheet, "rows_of")
    with pytest.raises(ValueError, match="limit of 3 lines"):
        read_log(write("t,x,y\n" + "1,1,1\n" * 3), time="t", xy="x,y")


def test_a_wide_context_stays_small(write):
    path = write("t,x,y,shop\n" + "".join(f"{k},1,1,s{k % 1000}\n" for k in range(10_000)))
    read_log(path, time="t", xy="x,y").instances()  # loads the kernels
    tracemalloc.start()
    log = read_log(path, time="t", xy="x,y", context="shop", rows=100)
    instances, peak = log.instances(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1000 * 10_000 / 3
    assert sum(one.context.sum(axis=0) for one in instances).tolist() == [10] * 1000


def releases_in(time="t", **columns):
    count = len(next(iter(columns.values())))
    table = pd.DataFrame(columns | {"x": range(count), "y": [1] * count})
    return sorted(read_log(table, time=time, xy="x,y").instances()[0].releases.tolist())


@pytest.mark.parametrize("kind", ["timedelta64[ns]", object])
def test_a_duration_beside_a_date_is_a_time_of_day(kind):
    clock = pd.to_timedelta(["00:09:00", "10:30:00", "14:00:30"]).astype(kind)
    assert releases_in("day,clock", day=["2024-03-13"] * 3, clock=clock) == [0, 621, 831.5]


def test_a_cameras_dates_are_read_and_weekdays_alone_are_refused():
    assert releases_in(t=["2024:03:13 10:00:00", "2024:03:14 10:30:00"]) == [0, 1470]
    assert releases_in(t=["Sat 16 Mar 2024 10:00", "Mon 18 Mar 2024 10:00"]) == [0, 2880]
    with pytest.raises(ValueError, match="t is not a time"):
        releases_in(t=["Mon 10:00", "Sat 10:00"])


@pytest.mark.parametrize("kind", ["Int64", "UInt8", "Float64", "boolean", "string"])
def test_an_empty_nullable_column_is_named(kind):
    table = pd.DataFrame({"t": [0, 1], "x": 1, "y": 1, "k": pd.array([None, None], dtype=kind)})
    with pytest.raises(ValueError, match="k is empty"):
        read_log(table, time="t", xy="x,y", episode="k")
