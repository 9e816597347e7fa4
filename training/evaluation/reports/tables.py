"""Reports as tables, in a terminal and in a notebook."""

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from training.console import printable

BEST_KNOWN_NOTE = "Some optima are not proven, so ratios are to the best known routes."


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    title: str = ""

    def as_text(self) -> str:
        """Plain lines, which no terminal's width folds."""
        header, *rows = ([printable(cell) for cell in row] for row in (self.header, *self.rows))
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        head = [header, ["-" * width for width in widths]] if any(self.header) else []
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [*head, *rows]]
        return printable("\n".join([*filter(None, [self.title]), *lines, *self.notes]))

    def as_html(self) -> str:
        def tagged(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        rows = [tagged("th", self.header), *(tagged("td", row) for row in self.rows)]
        body = tagged("caption", [self.title]) + "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table>{body}</table>{tagged('p', self.notes)}"


class Report(ABC):
    """Prints, and shows in a notebook, as its tables."""

    @abstractmethod
    def tables(self) -> list[Table]: ...

    def __repr__(self) -> str:
        return "\n\n".join(table.as_text() for table in self.tables())

    def _repr_html_(self) -> str:
        return "".join(table.as_html() for table in self.tables())


def interval(ends: Sequence[float] | None, spec: str = ".3f") -> str:
    return "-" if ends is None else f"[{ends[0]:{spec}}, {ends[1]:{spec}}]"


def search_note(names: Sequence[str]) -> str:
    return f"These guarantees rest on a search, and are unproven here: {', '.join(names)}."
