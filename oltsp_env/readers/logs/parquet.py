"""Reading a Parquet file, or a folder of Parquet files that together hold one table."""

from collections.abc import Collection, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from oltsp_env.readers.logs.frames import require_packages, sheet_of_frame
from oltsp_env.readers.logs.sheet import Sheet, check_length
from oltsp_env.readers.table import plain_name
from oltsp_env.readers.text import naming

if TYPE_CHECKING:
    import pyarrow

PARQUET_MARK = b"PAR1"
# What a partition's folder is named after if its rows have no value in the partitioning column.
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_LEFT_BY_WINDOWS = ("thumbs.db", "desktop.ini")
# These tables keep the files of replaced and deleted rows, and only their own log says which.
_VERSIONED = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


def read_parquet(path: Path, kept: Collection[str]) -> Sheet:
    """Read the columns named in `kept` from a Parquet file, or from a folder of Parquet files.

    The files of a folder follow each other in the order of their paths. A subfolder named
    `courier=a`, as pandas and Spark write a partition, gives its rows "a" in the column `courier`.
    """
    is_folder = path.is_dir()
    files = _parquet_files_in(path) if is_folder else [path]
    require_packages("Parquet", "pandas", "pyarrow")
    import pyarrow

    tables = []
    names: dict[str, None] = {}
    row_count = 0
    for file in files:
        inner_path = file.relative_to(path)
        with naming(inner_path) if is_folder else nullcontext():
            table, own_names = _read_file(file, _partition_values(inner_path), kept, row_count)
        tables.append(table)
        names |= dict.fromkeys(own_names)
        row_count += table.num_rows
    try:
        if len(tables) > 1:
            table = pyarrow.concat_tables(tables, promote_options="permissive")
    except pyarrow.ArrowException as error:
        raise ValueError(f"the folder's files disagree on the type of a column: {error}") from None
    sheet = sheet_of_frame(table.to_pandas(ignore_metadata=True, integer_object_nulls=True), kept)
    unread = [name for name in map(plain_name, names) if name not in kept]
    return sheet._replace(header=sheet.header + unread)


def _read_file(
    path: Path, partition: dict[str, str | None], kept: Collection[str], rows_before: int
) -> tuple["pyarrow.Table", list[str]]:
    """Read the `kept` columns of one Parquet file, and also return the names of all its columns.

    `partition` has the values that the file's folders give, such as `{"courier": "a"}` for
    `courier=a/`. Each becomes a constant column, if it is in `kept` and the file lacks that column.
    `rows_before` counts the rows of earlier files, for the limit on a table's length.
    """
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            row_count = file.metadata.num_rows
            check_length(rows_before + row_count)
            names = file.schema_arrow.names
            table = file.read([name for name in names if plain_name(name) in kept])
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged: {error}") from None
    added = [name for name in partition if plain_name(name) not in map(plain_name, names)]
    for name in added:
        if plain_name(name) in kept:
            value = pyarrow.scalar(partition[name], pyarrow.string())
            table = table.append_column(name, pyarrow.repeat(value, row_count))
    return table, names + added


def _partition_values(inner_path: Path) -> dict[str, str | None]:
    """Return the column values that a Parquet file's folder names give to all its rows.

    The path `courier=a/0.parquet` gives `{"courier": "a"}`. A folder without "=" is ignored, and
    Hive's name for a missing value gives None.
    """
    pairs = (folder.split("=", 1) for folder in inner_path.parent.parts if "=" in folder)
    return {unquote(name): None if value == _NO_VALUE else unquote(value) for name, value in pairs}


def _parquet_files_in(folder: Path) -> list[Path]:
    """List the Parquet files under a folder, which together hold one table.

    A `ValueError` is raised if there are none, if the folder has other data files too, or if it is
    a Delta Lake or Hudi table, whose files may still hold deleted rows.
    """
    for marker, kind in _VERSIONED.items():
        if (folder / marker).is_dir():
            raise ValueError(
                f"this is a {kind} table, whose files may hold rows that were since deleted; "
                "read it with its own library, and pass the DataFrame to read_log"
            )
    files = list(_data_files(folder, set()))
    if not files:
        raise ValueError("the folder has no Parquet files")
    for path in files:
        with path.open("rb") as file:
            if file.read(len(PARQUET_MARK)) != PARQUET_MARK:
                raise ValueError(
                    f"a folder is read as one Parquet table, but {path.relative_to(folder)} is no "
                    "Parquet file; move that file away, or name the log's files one by one"
                )
    return files


def _data_files(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Yield the files in a folder and its subfolders, sorted by path, without auxiliary files.

    Files and folders are left out if their names start with ".", start with "_" and have no "="
    (like `_SUCCESS`), or are Windows' `thumbs.db` or `desktop.ini`. `visited` collects the real
    paths so far, so that a symbolic link leads to no file a second time.
    """
    visited.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        is_marker = path.name.startswith("_") and "=" not in path.name
        is_hidden = path.name.startswith(".") or path.name.lower() in _LEFT_BY_WINDOWS
        if is_marker or is_hidden or path.resolve() in visited:
            continue
        if path.is_dir():
            yield from _data_files(path, visited)
        else:
            visited.add(path.resolve())
            yield path
