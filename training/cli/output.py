"""Printing results."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from training.files import to_json


def print_json(report: Mapping[str, Any]) -> None:
    click.echo(to_json(report))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_header=any(header), show_edge=False, pad_edge=False)
    for title in header:
        table.add_column(title, overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))  # As Text, a user's brackets are not read as markup.
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(table)


def print_report(report: Mapping[str, Any], as_json: bool) -> None:
    """A flat report, as JSON or as a table of two columns."""
    if as_json:
        print_json(report)
    else:
        print_table(["", ""], ([key.replace("_", " "), _cell(v)] for key, v in report.items()))


def interval(ends: Sequence[float] | None, spec: str = ".3f") -> str:
    return "-" if ends is None else f"[{ends[0]:{spec}}, {ends[1]:{spec}}]"


def _cell(value: Any, spec: str = ".9g") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        if "format" in value:
            return to_json(value)
        named = ((key.replace("_", " "), item) for key, item in value.items() if item is not None)
        return ", ".join(f"{key} {_cell(item, '.4g')}" for key, item in named) or "none"
    if isinstance(value, list):
        return " ".join(_cell(item, spec) for item in value)
    return format(value, spec) if isinstance(value, float) else str(value)
