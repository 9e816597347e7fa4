"""The flags that several commands share."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from training.cli.grouped import Flag

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
_Table = list[tuple[str, Any, str, str]]  # each flag's name, type, placeholder and help
PATH = click.Path(path_type=Path)


def together(*decorators: Decorator) -> Decorator:
    """Combine several click decorators into one, whose flags appear in the order given."""

    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def numbers(text: str) -> list[float]:
    """Parse a comma-separated list of numbers."""
    return [float(word) for word in text.split(",")]


def _count_or_range(text: str) -> int | list[int]:
    """Parse "7" as a count, and "5-10" or "5,10" as a list of the fewest and the most."""
    fewest, _, most = text.replace(",", "-").rpartition("-")
    return [int(fewest), int(most)] if fewest else int(text)


def names(text: str) -> list[str]:
    """Parse a comma-separated list of names, dropping any repeats."""
    return list(dict.fromkeys(word.strip() for word in text.split(",")))


def _space(text: str) -> str | dict[str, Any]:
    """Parse the value of --space as JSON if it starts with a brace, and otherwise keep the text."""
    return json.loads(text) if text.lstrip().startswith("{") else text


_SPACE_FLAGS: _Table = [
    ("space", _space, "SPACE", "JSON, a file, or 'random' for a fresh one each episode."),
    ("petals", numbers, "L,L", "The flower's petals [1,1,1]."),
    ("stem", float, "L", "The flower's stem [0.5]."),
    ("rays", numbers, "L,L", "The star's rays; inf is unbounded [0.5,0.5,0.5,0.5]."),
    ("circumference", float, "L", "The ring's length [3]."),
    ("dim", int, "N", "The Euclidean dimension [2]."),
]
_REQUEST_FLAGS: _Table = [
    ("n-requests", _count_or_range, "N", "Requests an episode, or a range such as 5-10 [10]."),
    ("requests", str, "NAME", "wave, districts, orders or FILE.py:NAME, to draw whole requests."),
    ("locations", str, "NAME", "uniform, clustered, habits or field."),
    ("customers", int, "N", "For habits: the customers, each with a usual spot [20]."),
    ("days", int, "N", "For habits: the kinds of day, which shift the spots [3]."),
    ("world", int, "N", "For habits and field: the seed of the places [0]."),
    ("extent", float, "L", "How much of an unbounded edge or axis is used [1]."),
    ("clusters", int, "N", "The number of clusters [3]."),
    ("spread", float, "L", "The standard deviation of a cluster [0.08] or a habit."),
    ("releases", str, "NAME", "uniform, poisson, bursts, all-at-once or habits."),
    ("horizon", float, "T", "The time over which requests appear [3]."),
    ("bursts", int, "N", "The number of bursts [3]."),
    ("grid", float, "L", "On a graph, make all places and times multiples of this."),
]
_PREDICTION_FLAGS: _Table = [
    ("predictor", str, "NAME", "noisy, perfect, random, scaled, a checkpoint or FILE.py:NAME."),
    ("noise", float, "L", "The standard deviation of noisy predictions [0.05]."),
    ("share", float, "X", "The share of predictions replaced at random."),
    ("release-noise", float, "T", "Predict release times too, with this standard deviation."),
    ("eta", float, "X", "The error that predictions are scaled to."),
]
ENVIRONMENT_KEYS = [
    name.replace("-", "_") for name, *_ in (*_SPACE_FLAGS, *_REQUEST_FLAGS, *_PREDICTION_FLAGS)
]


def _origin(text: str) -> str | list[float]:
    """Parse the value of --origin as coordinates if it has a comma, and otherwise keep the word."""
    return numbers(text) if "," in text else text


def _share_or_date(text: str) -> float | str:
    """Parse the value of --before or --after: a date if it has a dash, and otherwise a number.

    Those flags cut a table of requests in time. The number is a share of the table, such as 0.7. A
    date stays text.
    """
    return text if "-" in text else float(text)


_LOG_FLAGS: _Table = [
    ("time", str, "COLUMN", "A log's release times: numbers or dates; or DATE,TIME."),
    ("unix", str, "UNIT", "seconds or milliseconds, if a log's times are Unix time."),
    ("xy", str, "X,Y", "A log's columns of the place, in the plane."),
    ("lonlat", str, "LON,LAT", "A log's columns of the place, in degrees."),
    ("prediction", str, "A,B", "A log's columns of the predicted place."),
    ("predicted-time", str, "COLUMN", "A log's predicted release times."),
    ("context", str, "A,B", "A log's columns that a predictor may see."),
    ("episode", str, "A,B", "A log's columns that an episode shares, or 'day'."),
    ("rows", int, "N", "Cut a log's episodes into runs of N rows."),
    ("speed", float, "V", "Distance for each unit of time; with --lonlat, in metres."),
    ("origin", _origin, "X,Y", "A place, 'median' or 'first' (of each episode) [median]."),
    ("join", PATH, "FILE", "A table to join to a log. Its columns are named STEM.COLUMN."),
    ("on", str, "COLUMN", "The column to join on."),
    ("decimal", str, "MARK", "'.' or ',', where a file's numbers leave it open."),
]
_CITY_FLAGS: _Table = [
    ("roads", PATH, "FILE", "A GraphML file, on whose streets the places are put."),
    (
        "max-gap",
        float,
        "L",
        "Skip rows farther from any street [200, in metres with --lonlat].",
    ),
    ("length", str, "NAME", "The streets' attribute to use, such as travel_time [length]."),
    ("max-junctions", int, "N", "Raise the limit on the roads' size [10000]."),
    ("load", float, "X", "Pick the speed that gives this median tour over span of releases."),
]
_PART_FLAGS: _Table = [
    ("before", _share_or_date, "WHEN", "Keep the episodes that start before a date, or a share."),
    ("after", _share_or_date, "WHEN", "Keep the episodes that --before would drop."),
]
_READ_AS_GIVEN = [
    "day-first",
    "largest-part",
    "history",
    *(name for name, *_ in (*_LOG_FLAGS, *_CITY_FLAGS)),
]
READ_LOG_KEYS = [name.replace("-", "_") for name in _READ_AS_GIVEN]
LOG_KEYS = [*READ_LOG_KEYS, *(name for name, *_ in _PART_FLAGS)]


def option_under(heading: str, *names: str, **settings: Any) -> Decorator:
    """Return a `click.option` decorator for a flag that --help lists under `heading`."""
    return click.option(*names, cls=Flag, heading=heading, **settings)


def _log_columns(context: click.Context, _: click.Parameter, values: tuple[str, ...]) -> str | None:
    """Return the last value of the flag --episode that names columns, or None if no value does.

    This is the flag's click callback. The columns group the rows of a table of requests into
    episodes. For the command `render`, a number or "worst" chooses the episode to draw instead, and
    is stored in `context.meta["episode"]`.
    """
    columns = None
    for value in values:
        if context.command.name == "render" and (value.isdecimal() or value == "worst"):
            context.meta["episode"] = int(value) if value.isdecimal() else value
        else:
            columns = value
    return columns


_TWICE: dict[str, Any] = {"episode": {"multiple": True, "callback": _log_columns}}


def _options(heading: str, table: _Table) -> list[Decorator]:
    """Return a click option for each row of a table of flags, under `heading` in the help."""
    return [
        # `render` takes --episode twice: for a log's columns, and for the one to draw.
        option_under(
            heading, f"--{name}", type=kind, metavar=metavar, help=text, **_TWICE.get(name, {})
        )
        for name, kind, metavar, text in table
    ]


_FILES, _WORKERS = "Reading files and logs", "Where it runs"
_CITY = "A log's roads, pace, predictions and parts"
variant = click.option(
    "--closed/--open", default=None, help="Whether the server must end at the origin [closed]."
)
environment = together(
    click.option("--env", metavar="ID", help="An environment, such as OLTSP-Flower-v0."),
    variant,
    *_options("The space, with --env", _SPACE_FLAGS),
    *_options("The requests, with --env (a benchmark task has its own defaults)", _REQUEST_FLAGS),
    *_options("The predictions", _PREDICTION_FLAGS),
)
reading = together(
    option_under(
        _FILES, "--first", type=click.IntRange(0), metavar="N", help="Keep the first N requests."
    ),
    *_options(_FILES, _LOG_FLAGS),
    option_under(
        _FILES, "--day-first/--month-first", default=None, help="How to read dates like 6/7."
    ),
    *_options(_CITY, [*_CITY_FLAGS, *_PART_FLAGS]),
    option_under(
        _CITY,
        "--largest-part",
        is_flag=True,
        default=None,
        help="Drop the roads that are not connected to the rest.",
    ),
    option_under(
        _CITY,
        "--history",
        is_flag=False,
        flag_value="",
        metavar="[A,B]",
        callback=lambda _, __, columns: True if columns == "" else columns,
        help="Draw predictions from earlier rows, or from those that share these columns.",
    ),
)
files = together(click.argument("files", nargs=-1, type=PATH), reading)
seed = click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    default=0,
    metavar="N",
    help="The same seed repeats a run [0].",
)
workers = together(
    option_under(
        _WORKERS, "--workers", type=click.IntRange(1), metavar="N", help="Processes [one a core]."
    ),
    option_under(
        _WORKERS, "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."
    ),
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def policies(default: str) -> Decorator:
    """Return the decorator that adds --policies to a command, with the given default."""
    return click.option(
        "--policies",
        type=names,
        default=default,
        metavar="A,B",
        help=f"Names, checkpoints, sb3:PATH or MODULE:NAME [{default}].",
    )


groups = click.option(
    "--group", multiple=True, metavar="LABEL=A,B", help="One row for a method's training seeds."
)
rows = together(
    click.option("--against", metavar="LABEL", help="Also take differences to this policy."), groups
)


def episodes(text: str) -> Decorator:
    """Return the decorator that adds --episodes to a command, with `text` as its help."""
    return click.option("--episodes", type=click.IntRange(1), metavar="N", help=text)
