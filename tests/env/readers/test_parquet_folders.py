"""Logs that are folders of Parquet files, as pandas and Spark write them."""

import pandas as pd
import pytest

from oltsp_env import read_log
from oltsp_env.readers.logs import sheet

pytestmark = pytest.mark.filterwarnings("error")
COLUMNS = {"time": "t", "xy": "x,y", "episode": "courier"}
ORDERS = pd.DataFrame(
    {
        "t": pd.to_datetime(["2024-03-01 10:00", "2024-03-01 10:30", "2024-03-02 09:00"]),
        "x": [1.5, 2.0, 3.25],
        "y": [0, 1, 2],
        "courier": ["Zoë / B=1", "007", "Zoë / B=1"],
    }
)


@pytest.fixture
def folder(tmp_path):
    ORDERS.to_parquet(tmp_path / "log", partition_cols=["courier"])
    return tmp_path / "log"


@pytest.mark.parametrize("by", [["courier"], ["y", "courier"], ["t"], ["x"]])
def test_a_partitioned_folder_reads_like_its_table(tmp_path, by):
    ORDERS.to_parquet(tmp_path / "log", partition_cols=by)
    log, expected = (read_log(one, **COLUMNS) for one in (tmp_path / "log", ORDERS))
    assert (log.labels(), log.instances()) == (expected.labels(), expected.instances())


def test_markers_hidden_files_and_links_add_no_rows(folder):
    for name in ("_SUCCESS", ".part-0.crc", "Thumbs.db"):
        (folder / name).write_text("")
    (folder / "loop").symlink_to(folder)
    assert len(read_log(folder, **COLUMNS)) == 3


def test_parts_may_differ_in_the_order_and_the_number_type_of_their_columns(tmp_path):
    ORDERS[:1].to_parquet(tmp_path / "part-0")
    ORDERS[1:].astype({"y": float}).iloc[:, ::-1].to_parquet(tmp_path / "part-1")
    assert read_log(tmp_path, **COLUMNS).instances() == read_log(ORDERS, **COLUMNS).instances()
    ORDERS.astype({"y": str}).to_parquet(tmp_path / "part-2")
    with pytest.raises(ValueError, match=r"disagree on the type of a column.* y "):
        read_log(tmp_path, **COLUMNS)


def test_the_partition_of_missing_values_is_reported_as_empty(tmp_path):
    ORDERS.assign(courier=["a", None, "a"]).to_parquet(tmp_path, partition_cols=["courier"])
    with pytest.warns(UserWarning, match="skipped 1 of 3 rows: courier is empty"):
        assert read_log(tmp_path, **COLUMNS).labels() == ["a"]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("more.csv", "t,x,y", "more.csv is no Parquet file"),
        ("cut.parquet", "PAR1 cut", "cut.parquet: the Parquet file is damaged"),
        ("_delta_log/0.json", "{}", "Delta Lake"),
    ],
)
def test_a_folder_that_cannot_be_read_whole_is_refused(folder, name, content, cause):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(content)
    with pytest.raises(ValueError, match=cause):
        read_log(folder, **COLUMNS)


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(ValueError, match="no Parquet files"):
        read_log(tmp_path, **COLUMNS)


def test_the_limit_on_lines_covers_all_parts_together(folder, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_LINES", 2)
    with pytest.raises(ValueError, match="longer than the limit"):
        read_log(folder, **COLUMNS)
