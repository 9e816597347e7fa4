"""The function `read_log`, which checks its arguments and leads a table through each step."""

import warnings
from collections.abc import Callable, Sequence
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.readers.logs.columns import Columns, Table, name_of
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
    """Read a table that has a real request in each row, and cut it into episodes.

    Rows that cannot be used are skipped, with a warning that gives the reason and the first line.
    Where an argument names several columns, give a list, or one string with commas between the
    names.

    Parameters
    ----------
    path
        A CSV, TSV, Parquet or xlsx file, a folder of Parquet files that may be partitioned, or a
        pandas DataFrame. A list of those makes one log. A text file may be compressed with gzip.
    time
        The column of release times, which are numbers or dates. Dates count in minutes. It may also
        be two columns: the date, and the time of day.
    xy, lonlat
        The two columns of a request's place: `xy` for coordinates in the plane, or `lonlat` for the
        longitude and latitude in degrees. Give exactly one of the two.
    prediction
        The two columns of the predicted place. Without them or `history`, every prediction is the
        true place.
    context
        The columns that a trained predictor may see. A column of text becomes one-hot.
    episode
        The columns whose values the rows of one episode share, such as "courier,day". "day" is the
        date of `time`, unless a column has that name. Values that differ only in letter case, or as
        7 and 7.0 do, are the same. By default the whole log is one episode.
    rows
        Cut each episode further, into episodes of this many consecutive rows.
    speed
        The distance that the server covers in one unit of time. With `lonlat` it is in metres, and
        either it or `load` is required. With `xy` it is 1 by default.
    origin
        Where the server starts: a place, "median" for the median of all places, or "first" for the
        predicted place of each episode's first request.
    join, on
        Another table, and the column that both tables have, by which its rows are matched to the
        log's. A column `x` of the file `shops.csv` is then named `shops.x`.
    day_first
        Whether a date such as 06/07 has the day first. It is needed only if no date shows that.
    decimal
        The decimal mark, "." or ",". It is needed only if no number shows which it is.
    unix
        "seconds", "milliseconds", "microseconds" or "nanoseconds", if the times are Unix time. They
        then count in minutes.
    predicted_time
        The column of predicted release times, in the same form as `time`.
    roads
        A GraphML file or a networkx graph of streets for the server to drive on. Each place is
        moved to the nearest point of a street.
    max_gap
        With `roads`, skip a row whose place is farther than this from every street. By default it
        is 200. The unit is metres with `lonlat`, and the coordinates' own unit with `xy`.
    largest_part
        With `roads` that are not all connected, keep only the largest connected part.
    history
        If true, each request's prediction is a random place from the rows before its episode
        starts. If it names columns, the place comes from the earlier rows that have the request's
        values in those columns, if there are any. An episode with no earlier row is left out.
    load
        In place of `speed`, choose the speed at which the median episode has this load. An
        episode's load is the duration of its shortest tour, divided by the time from its first
        release to its last.
    length
        With `roads`, the edge attribute to use in place of "length". `speed` is then in that
        attribute's unit, such as 60 for travel times in seconds and a log in minutes.
    max_junctions
        With `roads`, the most junctions to accept, by default 10,000. Each pair takes 12 bytes.

    Returns
    -------
    Log
        The usable rows. `Log.instances()` gives an instance for each episode.

    Raises
    ------
    ValueError
        If the arguments conflict, a file is damaged, a column is missing, no row can be used, or
        dates or numbers can be read in two ways. The message says what to change.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("orders.csv").write_text('''courier,placed,lon,lat
    ... A,2024-03-13 10:00,13.40,52.52
    ... A,2024-03-13 10:12,13.42,52.51
    ... B,2024-03-13 11:05,13.38,52.53''')
    >>> log = oltsp_env.read_log(
    ...     "orders.csv", time="placed", lonlat="lon,lat", episode="courier", speed=250
    ... )
    >>> log.labels()
    ['A', 'B']
    >>> sorted(log.instances()[0].releases.tolist())
    [0.0, 12.0]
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
    streets = None
    if roads is not None:
        limit = MAX_VERTICES if max_junctions is None else max_junctions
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
        usable = np.flatnonzero(columns.is_usable)
        skipped = columns.skipped()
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
    where = columns.places_in_files()
    total = len(columns.lines)
    points = points[usable]
    releases, *predicted = times.values[:, usable]
    del columns  # This frees the cells' text, which is large for a long log.
    layout = Layout(points, centre_of(origin, points[:, 0], bool(lonlat)), bool(lonlat), streets)

    start = "first" if starts_apart else layout.centre.tolist()
    frame = {
        "origin": start,
        "speed": speed,
        "features": [n for one in features for n in one.names],
    }
    episodes = _numbered([codes[usable] for codes, _ in keys], len(usable))
    log = Log(releases, points, points, features, episodes, run_length, skipped, frame, *predicted)
    log.has_dates = times.days is not None
    log.cut = [episode, run_length]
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
    """Return up to 40 of a log's episodes as instances, chosen at random with a fixed seed."""
    runs = log._runs()
    chosen = np.random.default_rng(0).permutation(len(runs))[:_EPISODES_SAMPLED]
    return [log._instance(runs[k], True) for k in chosen]


def _draw_from_history(log: Log, keys: list[np.ndarray]) -> int:
    """Make `log` predict each request's place by drawing the place of a random earlier request.

    `log` is a table of requests, and is changed in place. An earlier request is one from before the
    episode starts. `keys` has an array for each column, such as the courier, with an integer for
    each row's value. The draw is among the earlier requests that match in all those columns, or
    among all earlier requests if none matches.

    Return the number of episodes that are left out because no request comes before them, or raise a
    `ValueError` if all are.
    """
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
    """Read each table row's true place, and any predicted place, as an array [row, point, axis].

    Point 0 is the true place, from the two columns named in `place`. Point 1 is the prediction,
    from the two named in `prediction`, and is absent if that list is empty. `mark` is the decimal
    mark, and `in_degrees` says whether the points are longitudes and latitudes.

    A row is marked as unusable in `columns` if one of its points:

    - is not a pair of numbers;
    - is in degrees and out of range;
    - is in degrees and is 0,0, which a GPS receiver gives for no position, unless the table's other
      points also lie near 0,0;
    - is over `roads.max_gap` from every street, if `roads` is given.

    A `ValueError` is raised if under 5% of the places, or of the predictions, are near the `roads`.
    """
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
    """Return warning texts that name the table rows whose place or prediction is an outlier.

    Outliers are among the farthest 5% or so from the median point, and over 8 times as far out as
    all the remaining points. There is at most one text for the places and one for the predictions,
    and each names up to five rows.

    `points` is [usable row, place or prediction, axis], `rows` has each usable row's index in the
    table, and `where` turns such an index into words like "line 7".
    """
    notes = []
    for word, own in zip(("place", "prediction"), points.swapaxes(0, 1), strict=False):
        if far := sorted(rows[strays(own)].tolist()):
            first = ", ".join(map(where, far[:5])) + " and more" * (len(far) > 5)
            notes.append(f"a {word} lies far from the others, and is kept: {first}")
    return notes


def _episode_keys(
    columns: Columns, name: str, days: np.ndarray | None
) -> tuple[np.ndarray, Callable[[int], str]]:
    """Encode the column `name`, which groups rows into episodes, as a number for each row.

    Also return a function that turns such a number back into text, such as a courier's name. A row
    whose cell is empty is marked as unusable in `columns`. If `name` is "day" and the table has no
    such column, the numbers are `days`, the ordinal of each row's date.
    """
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
    """Return a warning text for each of the columns `names` that has look-alike values.

    Those are values that differ only in punctuation, spaces, accents or leading zeros, such as
    "A-1" and "A1", and so may be one name that is spelt in two ways. Only the table rows with the
    indices `rows` are examined.
    """
    notes = []
    for name in dict.fromkeys(names):
        if name in columns:  # "day" may stand for the date of the time column.
            labels, codes = columns[name].labels()
            if note := doubt_about_labels(name, labels[np.unique(codes[rows])].tolist()):
                notes.append(note)
    return notes


def _numbered(keys: list[np.ndarray], count: int) -> np.ndarray:
    """Give each of `count` rows a group number, shared by the rows that agree in all `keys`.

    Each array in `keys` has a value for each row. The groups are numbered from 0 in the order in
    which they first appear.
    """
    numbers = np.zeros(count, np.int64)
    for key in keys:
        values, codes = np.unique(key, return_inverse=True)
        _, firsts, codes = np.unique(numbers * len(values) + codes, True, True)
        numbers = firsts.argsort().argsort()[codes]
    return numbers
