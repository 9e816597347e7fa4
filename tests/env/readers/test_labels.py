"""Which cells of a log name the same courier, and which only look alike."""

import pandas as pd
import pytest

from oltsp_env import read_log

pytestmark = pytest.mark.filterwarnings("error")
COLUMNS = {"time": "t", "xy": "x,y"}


def orders(*couriers, start=0):
    times = range(start, start + len(couriers))
    return pd.DataFrame({"t": times, "x": [t + 0.5 for t in times], "y": 0, "courier": couriers})


@pytest.mark.parametrize(
    "style", [{}, {"sep": ";", "decimal": ","}, {"float_format": "%.2f"}, {"float_format": "%f"}]
)
def test_a_whole_number_is_one_courier_with_or_without_a_zero_fraction(tmp_path, style):
    files = [tmp_path / "monday.csv", tmp_path / "tuesday.csv"]
    orders(7, 8, None).to_csv(files[0], index=False, **style)
    orders(7, 8, start=3).to_csv(files[1], index=False)
    for source, sizes in [(files, [2, 2]), (files[0], [1, 1])]:
        with pytest.warns(UserWarning, match="courier is empty"):
            log = read_log(source, episode="courier", **COLUMNS)
        assert log.labels() == ["7", "8"]
        assert [one.n for one in log.instances()] == sizes


def test_a_date_is_one_label_in_a_workbook_and_in_a_text_file(tmp_path):
    files = [tmp_path / "early.xlsx", tmp_path / "late.csv"]
    orders(pd.Timestamp("2024-03-01")).to_excel(files[0], index=False)
    orders("2024-03-01", start=1).to_csv(files[1], index=False)
    assert read_log(files, episode="courier", **COLUMNS).labels() == ["2024-03-01"]


@pytest.mark.parametrize(("own", "other"), [("7.0", "7"), ("7", "7.0")])
def test_a_join_matches_a_whole_number_with_a_zero_fraction(own, other):
    vans = pd.DataFrame({"courier": ["8", other], "seats": [2, 5]})
    log = read_log(orders(own), join=vans, on="courier", context="seats", **COLUMNS)
    assert log.context.tolist() == [[5]]


def test_a_history_follows_a_courier_through_both_spellings():
    with pytest.warns(UserWarning, match="lack of a history"):
        log = read_log(orders("7", *"88888888", "7.0"), rows=9, history="courier", **COLUMNS)
    [past] = log.pasts()
    assert (past.high - past.low).tolist() == [1]


def test_a_category_is_merged_and_keeps_the_name_that_a_trained_predictor_knows():
    log = read_log(orders("B", "b", "a", "a", "7.0", "7", "2.0"), context="courier", **COLUMNS)
    assert log.frame["features"] == ["courier=2.0", "courier=7", "courier=a", "courier=b"]


@pytest.mark.parametrize(
    "pair",
    [
        ("North", "North."),
        ("Van 1", "van-1"),
        ("Van  1", "Van 1"),
        ("O'Neil", "O\N{RIGHT SINGLE QUOTATION MARK}Neil"),
        ("Al", "Al\N{ZERO WIDTH SPACE}"),
        ("Zoe", "Zoë"),
        ("007", "7"),
        ("1,234", "1234"),
        ("7,5", "7.5"),
    ],
)
def test_labels_that_look_alike_stay_apart_with_a_warning(pair):
    with pytest.warns(UserWarning, match="courier has labels that differ only") as caught:
        assert read_log(orders(*pair), episode="courier", **COLUMNS).labels() == list(pair)
    assert all(repr(label) in str(caught[0].message) for label in pair)


@pytest.mark.parametrize("use", ["context", "history"])
def test_look_alikes_get_a_warning_in_every_use_of_a_label(use):
    with pytest.warns(UserWarning, match=r"lack of a history|'North' and 'North\.'") as caught:
        read_log(orders("North", "North."), rows=1, **{use: "courier"}, **COLUMNS)
    assert "North" in str(caught[0].message)


def test_labels_that_really_differ_get_no_warning():
    labels = ["1-12", "11-2", "1.5", "15", "1.05", "1.50", "-1", "1", "1.000", "A", "A+", "-", "?"]
    table = orders(*labels).assign(x=1.0)
    assert read_log(table, episode="courier", **COLUMNS).labels() == labels


def test_a_context_without_any_value_gets_a_warning():
    with pytest.warns(UserWarning, match="the context courier is empty in every row"):
        read_log(orders(None, None), context="courier", **COLUMNS)
