"""Reading a log."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from oltsp_env import checks
from oltsp_env.readers.logs.columns import Columns
from oltsp_env.readers.logs.dates import are_compact_dates, read_dates
from oltsp_env.readers.logs.log import Log
from oltsp_env.readers.table import decimal_mark, read_numbers
from oltsp_env.readers.text import FilePath, naming

MAX_CATEGORIES = 1000
_EARTH_RADIUS = 6_371_008.8  # metres

Names = str | Sequence[str]


def read_log(
    path: FilePath,
    *,
    time: str,
    xy: Names = (),
    lonlat: Names = (),
    prediction: Names = (),
    context: Names = (),
    episode: Names = (),
    rows: int | None = None,
    speed: float | None = None,
    origin: str | Sequence[float] = "median",
    join: FilePath | None = None,
    on: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> Log:
    """Read a CSV or TSV with a request in each row. It warns of rows that it cannot use.

    Parameters
    ----------
    time
        The column of release times: numbers, or dates, which count in minutes.
    xy, lonlat
        The two columns of the place, in the plane or in degrees. Give one of them.
    prediction
        The two columns of the predicted place. Without them predictions are perfect.
    context
        Columns that a predictor may see. Text becomes one-hot.
    episode
        Columns whose values the rows of an episode share. "day" is the date of `time`.
    rows
        Cut episodes into runs of this many rows.
    speed
        Distance for each unit of time; with `lonlat`, in metres. By default 1 for `xy`.
    origin
        A place, "median" for that of all places, or "first" for each episode's first prediction.
    join, on
        Another table, and the column that links it. Its columns are named `stem.column`.
    day_first, decimal
        What to assume where dates or numbers can be read in two ways.
    """
    xy, lonlat, prediction, context, episode = map(
        _listed, (xy, lonlat, prediction, context, episode)
    )
    if bool(xy) == bool(lonlat):
        raise ValueError("name the place's columns with either --xy or --lonlat (xy=, lonlat=)")
    if lonlat and speed is None:
        raise ValueError("--lonlat needs --speed, in metres a minute (speed=)")
    if (join is None) != (on is None):
        raise ValueError("--join and --on go together (join=, on=)")
    place = checks.sequence("lonlat" if lonlat else "xy", xy or lonlat, 2)
    numeric = [*place, *checks.sequence("prediction", prediction or place, 2)]
    speed = checks.positive("speed", 1.0 if speed is None else speed)
    run_length = None if rows is None else checks.whole("rows", rows, 1)

    with naming(path):
        columns = Columns(path, [time, *numeric, *context, *episode])
        if join is not None and on is not None:
            columns.join(join, on)
        cells = (cell for name in {time, *numeric, *context} for cell in columns[name])
        mark = decimal or decimal_mark(cells, columns.delimiter)
        checks.choice("decimal", mark, dict.fromkeys(".,"))
        times, days = _times(columns, time, mark, day_first)
        points = np.column_stack([_numbers(columns, name, mark) for name in numeric])
        if lonlat:
            off_earth = (np.abs(points) > [180, 90, 180, 90]).any(axis=1)
            columns.reject(off_earth, "longitude or latitude is out of range")
        measures = {
            name: _numbers(columns, name, mark)
            for name in context
            if _is_numeric(columns[name], mark)
        }
        keys = [_episode_keys(columns, name, days) for name in episode]
        usable, skipped = _sort_out(columns)
        usable = usable[np.argsort(times[usable], kind="stable")]
        features: dict[str, np.ndarray] = {}
        for name in context:
            features |= (
                {name: measures[name][usable]}
                if name in measures
                else _one_hot(columns, name, usable)
            )
    for reason, lines in skipped.items():
        count = f"{len(lines)} of {len(columns.lines)} rows"
        warnings.warn(f"{path}: skipped {count}: {reason} (first on line {lines[0]})", stacklevel=2)

    if days is None and _looks_like_serial_dates(times[usable]):
        message = f"{time} looks like a spreadsheet's dates; as plain numbers they count in days"
        warnings.warn(f"{path}: {message}", stacklevel=2)

    points = points[usable].reshape(-1, 2, 2)
    centre = _centre(origin, points[:, 0])
    points = (_in_metres(points, centre) if lonlat else points - centre) / speed
    numbers: dict[tuple[Any, ...], int] = {}
    episodes = [numbers.setdefault(tuple(key[row] for key in keys), len(numbers)) for row in usable]
    matrix = np.array(list(features.values()), float).reshape(len(features), len(usable)).T
    start = "first" if isinstance(origin, str) and origin == "first" else centre.tolist()
    frame = {"origin": start, "speed": speed, "features": list(features)}
    places, predictions = points[:, 0], points[:, 1]
    return Log(
        times[usable], places, predictions, matrix, np.array(episodes), run_length, skipped, frame
    )


def _listed(names: Names) -> list[str]:
    return names.split(",") if isinstance(names, str) else list(names)


def _is_numeric(cells: list[str], mark: str) -> bool:
    return bool(2 * np.isfinite(read_numbers(cells, mark)).sum() > sum(map(bool, cells)))


def _looks_like_serial_dates(times: np.ndarray) -> bool:
    """Days since 1900, from about 1995 to 2050, with a time of day."""
    return bool(times.min() > 35_000 and times.max() < 55_000 and (times % 1).any())


def _numbers(columns: Columns, name: str, mark: str) -> np.ndarray:
    values = read_numbers(columns[name], mark)
    columns.reject([not cell for cell in columns[name]], f"{name} is empty")
    columns.reject(np.isnan(values), f"{name} is not a number")
    return values


def _times(
    columns: Columns, name: str, mark: str, day_first: bool | None
) -> tuple[np.ndarray, np.ndarray | None]:
    if _is_numeric(columns[name], mark) and not are_compact_dates(columns[name]):
        return _numbers(columns, name, mark), None
    minutes, days = read_dates(columns[name], day_first)
    columns.reject(np.isnan(minutes), f"{name} is not a time")
    return minutes, days


def _one_hot(columns: Columns, name: str, rows: np.ndarray) -> dict[str, np.ndarray]:
    categories, codes = np.unique(np.array(columns.labels(name))[rows], return_inverse=True)
    if len(categories) > MAX_CATEGORIES:
        raise ValueError(
            f"the context {name} has {len(categories)} values; the limit is {MAX_CATEGORIES}"
        )
    return {f"{name}={value}": codes == code for code, value in enumerate(categories)}


def _episode_keys(columns: Columns, name: str, days: np.ndarray | None) -> Sequence[Any]:
    if name == "day" and name not in columns:
        if days is None:
            raise ValueError("episodes by day need dates in the time column, not numbers")
        return days.tolist()
    columns.reject([not cell for cell in columns[name]], f"{name} is empty")
    return columns.labels(name)


def _sort_out(columns: Columns) -> tuple[np.ndarray, dict[str, list[int]]]:
    skipped: dict[str, list[int]] = {}
    for line, problem in zip(columns.lines.tolist(), columns.problems, strict=True):
        if problem:
            skipped.setdefault(problem, []).append(line)
    usable = np.flatnonzero([problem is None for problem in columns.problems])
    if not usable.size:
        reasons = (f"line {lines[0]}: {reason}" for reason, lines in skipped.items())
        raise ValueError(f"no row can be used ({next(reasons, 'there are none')})")
    return usable, skipped


def _centre(origin: str | Sequence[float], places: np.ndarray) -> np.ndarray:
    if isinstance(origin, str):
        checks.choice("origin, if not a place,", origin, dict.fromkeys(["median", "first"]))
        return np.quantile(places, 0.5, axis=0, method="lower")
    return np.array([checks.number("origin", x) for x in checks.sequence("origin", origin, 2)])


def _in_metres(degrees: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The azimuthal equidistant projection, which is exact from the centre and close near it."""
    east, latitude = np.radians(degrees[..., 0] - centre[0]), np.radians(degrees[..., 1])
    sine, cosine = np.sin(np.radians(centre[1])), np.cos(np.radians(centre[1]))
    x = np.cos(latitude) * np.sin(east)
    y = cosine * np.sin(latitude) - sine * np.cos(latitude) * np.cos(east)
    up = sine * np.sin(latitude) + cosine * np.cos(latitude) * np.cos(east)
    stretch = 1 / np.sinc(np.arctan2(np.hypot(x, y), up) / np.pi)
    return _EARTH_RADIUS * np.stack([x, y], axis=-1) * stretch[..., None]
