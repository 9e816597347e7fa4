"""Reading a log."""

import warnings
from collections.abc import Callable, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.readers.logs.columns import Columns, name_of
from oltsp_env.readers.logs.context import Feature
from oltsp_env.readers.logs.history import History
from oltsp_env.readers.logs.labels import doubt_about_labels, without_padding
from oltsp_env.readers.logs.layout import Layout
from oltsp_env.readers.logs.log import Log
from oltsp_env.readers.logs.on_roads import Roads
from oltsp_env.readers.logs.places import centre_of, missing_fixes, strays
from oltsp_env.readers.logs.tables import Names, Tables, listed
from oltsp_env.readers.logs.times import doubt_about, read_numbers, read_times
from oltsp_env.readers.text import FilePath, naming
from oltsp_env.spaces.graph import MAX_VERTICES

if TYPE_CHECKING:
    import networkx
    import pandas

Table: TypeAlias = "FilePath | pandas.DataFrame"
# In the plane, fewer rows than this say too little about where places usually are.
_FEWEST_FOR_STRAYS = 10
_EPISODES_SAMPLED = 40


def read_log(
    path: "Table | Sequence[Table]",
    *,
    time: Names,
    xy: Names = (),
    lonlat: Names = (),
    prediction: Names = (),
    context: Names = (),
    episode: Names = (),
    rows: int | None = None,
    speed: float | None = None,
    origin: str | Sequence[float] = "median",
    join: "Table | None" = None,
    on: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    unix: str | None = None,
    predicted_time: Names = (),
    roads: "FilePath | networkx.Graph | None" = None,
    max_gap: float | None = None,
    largest_part: bool = False,
    history: bool | Names = False,
    load: float | None = None,
    length: str | None = None,
    max_junctions: int | None = None,
) -> Log:
    """Read a table with a request in each row. It warns of rows that it cannot use.

    Parameters
    ----------
    path
        A CSV, TSV, Parquet or xlsx file, or a pandas DataFrame; or a list of those, which make one
        log. A text file may be compressed with gzip.
    time
        The column of release times: numbers, or dates, which count in minutes. It may be two
        columns, of the date and of the time of day.
    xy, lonlat
        The two columns of the place, in the plane or in degrees. Give one of them.
    prediction
        The two columns of the predicted place. Without them or `history`, every prediction is the
        true place.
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
    unix
        "seconds" or "milliseconds", if the times are Unix time. They then count in minutes.
    predicted_time
        The column of predicted release times, in the same form as `time`.
    roads
        A GraphML file or a networkx graph. Each place goes to the nearest point of its streets.
    max_gap
        With `roads`, a row that is farther from any street is skipped. By default 200 metres.
    largest_part
        Keep only the largest part of roads that are not connected.
    history
        Draw each episode's predictions from the places that the log has before its start. With the
        names of columns, a request's comes from the rows that share those, if there are any.
    load
        In place of `speed`, the median of the episodes' shortest tours over their releases' spans.
    length
        With `roads`, the edges' attribute to use in place of "length". `speed` is then in its unit,
        such as 60 for travel times in seconds and a log in minutes.
    max_junctions
        With `roads`, raises the limit of 10,000. Each pair of junctions takes 12 bytes.
    """
    xy, lonlat, prediction, context, episode = map(
        listed, (xy, lonlat, prediction, context, episode)
    )
    if bool(xy) == bool(lonlat):
        raise ValueError("name the place's columns with either --xy or --lonlat (xy=, lonlat=)")
    if length not in (None, "length") and speed is None and load is None:
        raise ValueError(
            f"--length needs --speed (speed=): how much {length} makes one unit of the log's time, "
            "such as 60 for seconds and a log of dates, which counts in minutes"
        )
    if lonlat and speed is None and load is None:
        raise ValueError("--lonlat needs --speed, in metres a minute (speed=), or --load (load=)")
    if speed is not None and load is not None:
        raise ValueError("give either --speed or --load (speed=, load=)")
    shared = listed(history) if isinstance(history, str | list | tuple) else []
    history = bool(shared) or checks.flag("history", history)
    if history and prediction:
        raise ValueError("give either --prediction or --history (prediction=, history=)")
    starts_apart = isinstance(origin, str) and origin == "first"
    if roads is None and (largest_part or (max_gap, length, max_junctions) != (None,) * 3):
        raise ValueError(
            "--max-gap, --largest-part, --length and --max-junctions apply to --roads (roads=)"
        )
    if roads is not None and starts_apart:
        raise ValueError("a road network has one origin, so with --roads give a place or 'median'")
    if (join is None) != (on is None):
        raise ValueError("--join and --on go together (join=, on=)")
    place = checks.sequence("lonlat" if lonlat else "xy", xy or lonlat, 2)
    numeric = [*place, *checks.sequence("prediction", prediction or place, 2)]
    speed = checks.positive("speed", 1.0 if speed is None else speed)
    run_length = None if rows is None else checks.whole("rows", rows, 1)

    load = None if load is None else checks.positive("load", load)
    streets, limit = None, MAX_VERTICES if max_junctions is None else max_junctions
    if roads is not None:
        streets = Roads(roads, bool(lonlat), length or "length", largest_part, max_gap, limit)

    timed = [time, *filter(None, [predicted_time])]
    tables = Tables(timed, numeric, context, [*episode, *shared], bool(lonlat), decimal, join, on)
    columns, clocks, mark = tables.read(path)
    with naming(source := name_of(path)):
        times = read_times(columns, clocks, mark, day_first, unix)
        points = _points(columns, place, prediction, mark, bool(lonlat), streets)
        measured = [name for name in context if columns[name].is_numeric(mark)]
        measures = {name: read_numbers(columns, name, mark) for name in measured}
        keys = [_episode_keys(columns, name, times.days) for name in episode]
        past_keys = [columns[name].labels()[1] for name in shared]
        for reason, cells in times.lacking.items():
            columns.reject(cells, reason)
        usable, skipped = np.flatnonzero(columns.is_usable), columns.skipped()
        if not usable.size:
            reasons = (f"line {lines[0]}: {reason}" for reason, lines in skipped.items())
            raise ValueError(f"no row can be used ({next(reasons, 'there are none')})")
        usable = usable[np.argsort(times.values[0, usable], kind="stable")]
        features = [
            Feature(name, measures[name][usable])
            if name in measures
            else Feature.of_text(name, columns[name], usable)
            for name in dict.fromkeys(context)
        ]
        categorical = [name for name in context if name not in measures]
        label_notes = _label_notes(columns, [*episode, *shared, *categorical], usable)
    where, total, points = columns.places_in_files(), len(columns.lines), points[usable]
    releases, *predicted = times.values[:, usable]
    del columns  # It holds the text of a long log.
    layout = Layout(points, centre_of(origin, points[:, 0], bool(lonlat)), bool(lonlat), streets)

    start = "first" if starts_apart else layout.centre.tolist()
    frame = {
        "origin": start,
        "speed": speed,
        "features": [n for one in features for n in one.names],
    }
    episodes = _numbered([codes[usable] for codes, _ in keys], len(usable))
    log = Log(releases, points, points, features, episodes, run_length, skipped, frame, *predicted)
    log.has_dates, log.cut = times.days is not None, [episode, run_length]
    log._offsets = (
        times.offsets[usable] if times.offsets is not None and times.offsets.any() else None
    )
    firsts = usable[np.unique(episodes, return_index=True)[1]]
    log._names = [" ".join(name(codes[row]) for codes, name in keys) for row in firsts if keys]
    layout.place(log, speed if load is None else layout.speed_for(log, load))
    if streets is not None:
        vars(log.space)["one_way_detour"] = streets.one_way_detour(_some_episodes(log))
    with naming(source):
        left_out = _draw_from_history(log, [codes[usable] for codes in past_keys]) if history else 0

    notes = [
        f"skipped {len(at)} of {total} rows: {why} (first on line {at[0]})"
        for why, at in skipped.items()
    ]
    notes += label_notes
    notes += [
        f"the context {one.name} is empty in every row, so it tells a predictor nothing"
        for one in features
        if one.categories == [""]
    ]
    if times.days is None and (doubt := doubt_about(clocks[0][0], releases)):
        notes.append(doubt)
    if streets is None and (lonlat or len(usable) >= _FEWEST_FOR_STRAYS):
        notes += _stray_notes(layout.flat, usable, where)
    if left_out:
        notes.append(f"left out the first {left_out} of the episodes, for lack of a history")
    for note in notes:
        warnings.warn(f"{source}: {note}", stacklevel=2)
    return log


def _some_episodes(log: Log) -> list[Instance]:
    """From all over the log."""
    runs = log._runs()
    chosen = np.random.default_rng(0).permutation(len(runs))[:_EPISODES_SAMPLED]
    return [log._instance(runs[k], True) for k in chosen]


def _draw_from_history(log: Log, keys: list[np.ndarray]) -> int:
    """Returns how many episodes have none."""
    before = len(log.labels())
    log._history_keys = _numbered(keys, len(log))
    log._history = History(log.times, log.places, log._history_keys)
    if not (after := len(log.labels())):
        raise ValueError(
            "--history needs episodes that start at different times: give --episode or --rows"
        )
    return before - after


def _points(
    columns: Columns,
    place: list[str],
    prediction: list[str],
    mark: str,
    in_degrees: bool,
    roads: Roads | None,
) -> np.ndarray:
    """[row, the place and then any prediction, axis]."""
    axes = [read_numbers(columns, name, mark) for name in place + prediction]
    points = np.column_stack(axes).reshape(len(columns.lines), len(axes) // 2, 2)
    if roads is not None:
        for own in points.swapaxes(0, 1):
            roads.check_coordinates(own)
    if in_degrees:
        off_earth = (np.abs(points) > [180, 90]).any(axis=(1, 2))
        columns.reject(off_earth, "longitude or latitude is out of range")
        columns.reject(missing_fixes(points), "0,0 is a missing fix")
    if roads is not None:
        for word, own in zip(("place", "prediction"), points.swapaxes(0, 1), strict=False):
            gap = f"{roads.max_gap:.3g}{' m' * in_degrees}"
            columns.reject(roads.are_far(own), f"the {word} is over {gap} from any street")
    return points


def _stray_notes(points: np.ndarray, rows: np.ndarray, where: Callable[[int], str]) -> list[str]:
    notes = []
    for word, own in zip(("place", "prediction"), points.swapaxes(0, 1), strict=False):
        if far := sorted(rows[strays(own)].tolist()):
            first = ", ".join(map(where, far[:5])) + " and more" * (len(far) > 5)
            notes.append(f"a {word} lies far from the others, and is kept: {first}")
    return notes


def _episode_keys(
    columns: Columns, name: str, days: np.ndarray | None
) -> tuple[np.ndarray, Callable[[Any], str]]:
    """A code for each row, and what spells a code as the log does."""
    if name == "day" and name not in columns:
        if days is None:
            raise ValueError(
                "episodes by day need dates in the time column, not numbers; "
                "for Unix time, pass --unix seconds or --unix milliseconds (in Python, unix=)"
            )
        return days, lambda day: date.fromordinal(int(day)).isoformat()
    names, codes = columns[name].labels()
    columns.reject((names == "")[codes], f"{name} is empty")
    return codes, lambda code: without_padding(names[code])


def _label_notes(columns: Columns, names: list[str], rows: np.ndarray) -> list[str]:
    """Return a warning for each named column in which some of the `rows` have look-alike labels."""
    notes = []
    for name in dict.fromkeys(names):
        if name in columns:  # "day" may stand for the date of the time column.
            labels, codes = columns[name].labels()
            if note := doubt_about_labels(name, labels[np.unique(codes[rows])].tolist()):
                notes.append(note)
    return notes


def _numbered(keys: list[np.ndarray], count: int) -> np.ndarray:
    """One number for the rows that share all keys, counting up as they first appear."""
    numbers = np.zeros(count, np.int64)
    for key in keys:
        values, codes = np.unique(key, return_inverse=True)
        _, firsts, codes = np.unique(numbers * len(values) + codes, True, True)
        numbers = firsts.argsort().argsort()[codes]
    return numbers
