import re

import gymnasium as gym
import numpy as np
import pytest

from oltsp_env import read_log
from tests import cases

CLEAN = """courier,when,x,y,shop
Zoë,2024-03-13 10:30,1500.5,0,b
Al,2024-03-13 09:00,0,30,a
Zoë,2024-03-13 10:00,10,-20,a
Al,2024-03-14 15:05,40,0,b
"""
COLUMNS = {"time": "when", "xy": "x,y", "episode": "courier", "origin": (0, 0), "speed": 10}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **arguments):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, **COLUMNS | arguments)

    return write_and_read


def requests(log):
    return [
        sorted(zip(one.releases.tolist(), one.locations.tolist(), strict=True))
        for one in log.instances()
    ]


def dated(spelling):
    text = CLEAN
    for day in ("13", "14"):
        text = text.replace(f"2024-03-{day} ", spelling.format(day))
    return text


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("1500.5", '"1,500.5"'),
        CLEAN.replace(",", ";").replace("1500.5", "1.500,5"),
        CLEAN.upper(),
        CLEAN.replace("Zoë", "zoe\u0308", 1),
        "Deliveries, March\n\n" + CLEAN.replace("\n", "\n,,,,\n"),
        dated("3/{}/24 "),
        dated("{}.03.2024 "),
        dated("03-{} "),
        dated("{} Mar 2024 "),
        dated("2024-03-{}T"),
        CLEAN.replace("15:05", "3:05 PM"),
        dated("Wed {}/03/2024 "),
        dated("{} 03 2024 "),
        dated("{}.03.2024 ").replace(":", "."),
        dated("202403{}").replace(":", ""),
        re.sub(r"2024-03-(..) (.....)", r"\2 \1/03/2024", CLEAN),
        "# " + CLEAN,
        CLEAN.replace("Al", "# 1"),
    ],
)
def test_a_log_reads_alike_however_it_was_saved(read, content):
    expected = [[(0, [0, 3]), (1805, [4, 0])], [(0, [1, -2]), (30, [150.05, 0])]]
    assert requests(read(content)) == expected


def test_a_log_is_cut_into_episodes_by_day_or_by_a_number_of_rows(read):
    assert [one.n for one in read(CLEAN, episode="day").instances()] == [3, 1]
    assert [one.n for one in read(CLEAN, episode=(), rows=3).instances()] == [3, 1]
    assert len(read(CLEAN, episode="courier,day").instances()) == 3


def test_unusable_rows_are_counted_and_reported(read):
    broken = "Al,soon,1,1,a\nAl,2024-03-13,,1,a\nAl,2024-03-13,nan,1,a\nAl,2024-03-13\n"
    with pytest.warns(UserWarning, match="skipped 1 of 8 rows"):
        log = read(CLEAN + broken)
    reasons = ["when is not a time", "x is empty", "x is not a number", "too few fields"]
    assert (len(log), log.skipped) == (4, {why: [line] for line, why in enumerate(reasons, 6)})


def test_a_skipped_row_leaves_no_trace_in_the_context(read):
    with pytest.warns(UserWarning, match="a row of totals"):
        log = read(CLEAN + "Total,2024-03-15,1550.5,10,all\n", context="shop")
    assert log.frame["features"] == ["shop=a", "shop=b"]


def test_a_spreadsheets_serial_dates_do_not_pass_in_silence(read):
    with pytest.warns(UserWarning, match="count in days"):
        read("when,x,y\n45364.5,1,1\n", episode=())


def test_an_ambiguous_date_or_number_is_settled_by_an_argument(read):
    dates = dated("{}/03/2024 ").replace("13/", "01/").replace("14/", "02/")
    with pytest.raises(ValueError, match="--day-first or --month-first"):
        read(dates)
    assert requests(read(dates, day_first=True)) == requests(read(CLEAN))
    numbers = CLEAN.replace(",", ";").replace("1500.5", "1,500")
    with pytest.raises(ValueError, match=r"'1,500'.*--decimal"):
        read(numbers)
    with pytest.raises(ValueError, match=r"'1.500'.*--decimal"):
        read(numbers.replace(",", ".").replace(";", "\t"))
    assert [read(numbers, decimal=mark).places.max() for mark in ".,"] == [150, 4]


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (CLEAN, {"time": "hour"}, "no column 'hour', only: courier, when"),
        (CLEAN.replace("shop", "x"), {}, "two columns are named 'x'"),
        (CLEAN.replace("Al", '"Al', 1), {}, "line 3: a quotation mark"),
        (CLEAN.replace(",b", ',"b'), {}, "line 2: a quotation mark"),
        (re.sub(r"(:\d\d)", r"\1 XST", CLEAN), {}, "when is not a time"),
        (CLEAN.split("\n")[0], {}, "no row can be used"),
    ],
)
def test_a_damaged_log_is_refused_with_the_cause(read, content, arguments, message):
    with pytest.raises(ValueError, match=f"log.csv: .*{message}"):
        read(content, **arguments)


def test_context_can_be_joined_and_text_is_one_hot(read, tmp_path):
    (tmp_path / "shops.tsv").write_text("shop\tx\na\t7\nb\t9\n")
    log = read(CLEAN, context="shops.x,shop", join=tmp_path / "shops.tsv", on="shop")
    assert log.context.tolist() == [[7, 1, 0], [7, 1, 0], [9, 0, 1], [9, 0, 1]]


def test_degrees_become_metres(read):
    text = "when,lon,lat\n0,10,61\n0,12,60\n"
    log = read(text, xy=(), lonlat="lon,lat", episode=(), origin=(10, 60), speed=1)
    # A degree of latitude, and the great circle across two of longitude at 60° north.
    assert np.linalg.norm(log.places, axis=1) == pytest.approx([111_195, 111_191], abs=1)


def test_a_split_is_by_time_and_numbering_hides_it(read):
    times = np.random.default_rng(0).permutation(200)
    log = read("when,x,y\n" + "".join(f"{t},{t},1\n" for t in times), episode=(), rows=10)
    early, late = log.split(0.7)
    assert (early.times.max(), late.times.min()) == (139, 140)
    assert np.ptp(np.mean([one.releases for one in log.instances()], axis=0)) < 4
    assert gym.make("OLTSP-Instances-v0", instances=log).action_space.n == 22


@cases.needs_data
@pytest.mark.filterwarnings("ignore:.*skipped")
def test_the_public_logs_load():
    cabs = cases.DATA / "pickups" / "yourcabs_bangalore_2013.csv"
    log = read_log(cabs, time="from_date", lonlat="from_long,from_lat", episode="day", speed=400)
    assert (len(log), sum(map(len, log.skipped.values()))) == (9985, 15)
    for name in ("lade_jilin.csv", "lade_hangzhou.csv"):
        path = cases.DATA / "pickups" / name
        place = "pickup_gps_lng,pickup_gps_lat"
        log = read_log(path, time="time_window_start", lonlat=place, speed=250, day_first=False)
        rows = len(path.read_text().splitlines()) - 1
        assert len(log) + len(log.skipped["pickup_gps_lng is empty"]) == rows
