"""Printing results."""

from collections.abc import Mapping
from typing import Any

import click

from training.evaluation.reports.tables import Table
from training.storage.files import to_json


def print_json(report: Mapping[str, Any]) -> None:
    """Print a report as one JSON object."""
    click.echo(to_json(report))


def print_report(report: Mapping[str, Any], as_json: bool) -> None:
    """Print a flat report, as JSON or as a table of its keys and values."""
    if as_json:
        print_json(report)
    else:
        rows = [[key.replace("_", " "), _cell(value)] for key, value in report.items()]
        click.echo(Table(["", ""], rows).as_text())


def _cell(value: object, spec: str = ".9g") -> str:
    """Format a report's value as the text of a table's cell, with floats in the format `spec`.

    A bool becomes "yes" or "no", and a list's items are joined by spaces. A dict becomes "key
    value" pairs with four significant digits, or JSON if it has the key "format", as an instance
    does.
    """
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
