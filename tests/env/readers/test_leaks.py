"""What a log's test part has in common with its training part, and what its history shows."""

import gymnasium as gym
import numpy as np
import pandas
import pytest
from scipy.stats import chisquare

from oltsp_env import read_log

pytestmark = pytest.mark.filterwarnings("ignore:.*for lack of a history")
COLUMNS = {"time": "t", "xy": "x,y", "origin": (0, 0)}
CUTS = [{"episode": "day"}, {"episode": "who"}, {"episode": "who,day"}, {"rows": 4}]
CUTS += [{"episode": "who", "rows": 3}]


def random_rows(seed, count=120, zone="-05:00"):
    """x names the row, and y its courier. Couriers come and go, and many times are equal."""
    rng = np.random.default_rng(seed)
    hours = np.sort(rng.integers(24 * 8, size=count))
    times = pandas.Timestamp("2024-03-01") + pandas.to_timedelta(hours, "h")
    who = hours // 40 + rng.integers(3, size=count)
    return pandas.DataFrame(
        {"t": times.astype(str) + zone, "x": range(count), "y": who, "who": who}
    )


def rows_of(log):
    return [tuple(one.locations[:, 0].astype(int)) for one in log.instances()]


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("at", [0.3, 0.7, "2024-03-04"])
def test_a_split_shares_no_row_and_no_episode(cut, at):
    for seed in range(5):
        log = read_log(random_rows(seed), **COLUMNS, **cut)
        early, late = log.split(at)
        assert min(len(early), len(late)) > 0
        assert rows_of(early) + rows_of(late) == rows_of(log)
        assert early.labels() + late.labels() == log.labels()


def test_the_training_part_tells_nothing_of_the_test_parts_numbering():
    """In every file, the first test episode is numbered in each of the six ways equally often."""
    orders, alike = [], 0
    for seed in range(120):
        rows = pandas.DataFrame({"t": np.random.default_rng(seed).random(6), "x": 1.0, "y": 0.0})
        parts = read_log(rows, rows=3, **COLUMNS).split(0.5)
        trained, tested = (tuple(part.instances()[0].releases.argsort()) for part in parts)
        orders, alike = [*orders, tested], alike + (trained == tested)
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert (len(counts), chisquare(counts).pvalue > 0.01, 8 < alike < 32) == (6, True, True)


@pytest.mark.parametrize("zone", ["-05:00", "+09:00", ""])
def test_a_date_and_a_label_are_in_the_logs_own_clock(zone):
    rows = random_rows(0, zone=zone)
    early, late = read_log(rows, episode="day", **COLUMNS).split("2024-03-04")
    assert (len(early), late.labels()[0]) == ((rows.t < "2024-03-04").sum(), "2024-03-04")
    assert read_log(rows, rows=9, **COLUMNS).labels()[0] == f"from {rows.t[0][:19]}"


def test_a_history_keeps_to_the_named_columns_and_to_the_past():
    rows = random_rows(1)
    log, fallen_back = read_log(rows, episode="day", history="who", **COLUMNS), 0
    env = gym.make("OLTSP-Instances-v0", instances=log).unwrapped
    drawn = [env.reset(seed=seed) and env.instance for seed in range(30)]
    for one in [*log.instances(), *drawn]:
        earlier = rows[rows.x < one.locations[:, 0].min()]
        for (_, who), (row, whose) in zip(one.locations, one.predictions, strict=True):
            assert row in earlier.x.values
            assert whose == who or who not in earlier.who.values
            fallen_back += whose != who
    assert fallen_back
    days = {one.locations.tobytes() for one in drawn}
    assert len(days) <= 7 < 25 < len({one.predictions.tobytes() for one in drawn})
