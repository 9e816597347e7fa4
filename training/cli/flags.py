"""The flags that several commands share."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(path_type=Path)


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _lengths(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]


def _count_or_range(text: str) -> int | list[int]:
    fewest, _, most = text.replace(",", "-").rpartition("-")
    return [int(fewest), int(most)] if fewest else int(text)


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(word.strip() for word in text.split(",")))


def _space(text: str) -> Any:
    return json.loads(text) if text.lstrip().startswith("{") else text


_ENVIRONMENT_ARGUMENTS: list[tuple[str, Any, str, str]] = [
    ("n-requests", _count_or_range, "N", "Requests an episode, or a range such as 5-10 [10]."),
    ("space", _space, "SPACE", "A space as JSON, or 'random' for a fresh one each episode."),
    ("petals", _lengths, "L,L", "The flower's petals [1,1,1]."),
    ("stem", float, "L", "The flower's stem [0.5]."),
    ("rays", _lengths, "L,L", "The star's rays; inf is unbounded [0.5,0.5,0.5,0.5]."),
    ("circumference", float, "L", "The ring's length [3]."),
    ("dim", int, "N", "The Euclidean dimension [2]."),
    ("locations", str, "NAME", "uniform or clustered."),
    ("extent", float, "L", "How much of an unbounded edge or axis is used [1]."),
    ("clusters", int, "N", "The number of clusters [3]."),
    ("spread", float, "L", "A cluster's standard deviation [0.08]."),
    ("releases", str, "NAME", "uniform, poisson, bursts or all-at-once."),
    ("horizon", float, "T", "The time over which requests appear [3]."),
    ("bursts", int, "N", "The number of bursts [3]."),
    ("predictor", str, "NAME", "noisy, perfect, random or scaled."),
    ("noise", float, "L", "The standard deviation of noisy predictions [0.05]."),
    ("share", float, "X", "The share of predictions replaced at random."),
    ("eta", float, "X", "The error that predictions are scaled to."),
]
ENVIRONMENT_KEYS = [name.replace("-", "_") for name, *_ in _ENVIRONMENT_ARGUMENTS]

variant = click.option(
    "--closed/--open", default=None, help="Whether the server must end at the origin [closed]."
)
environment = together(
    click.option("--env", metavar="ID", help="An environment, such as OLTSP-Flower-v0."),
    variant,
    *(
        click.option(f"--{name}", type=kind, metavar=metavar, help=text)
        for name, kind, metavar, text in _ENVIRONMENT_ARGUMENTS
    ),
)
first = click.option(
    "--first", type=click.IntRange(0), metavar="N", help="Keep a file's first N requests."
)
files = together(click.argument("files", nargs=-1, type=PATH), first)
seed = click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, show_default=True)
workers = click.option(
    "--workers", type=click.IntRange(1), metavar="N", help="Processes to use [one a core]."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def policies(default: str) -> Decorator:
    return click.option(
        "--policies",
        type=_names,
        default=default,
        metavar="A,B",
        help=f"Names or checkpoints [{default}].",
    )


def episodes(text: str) -> Decorator:
    return click.option("--episodes", type=click.IntRange(1), metavar="N", help=text)
