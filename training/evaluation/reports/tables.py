"""Reports as tables, in a terminal, in a notebook and in a paper."""

import html
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from training.console import printable
from training.evaluation.reports.escaping import in_latex, in_markdown

BEST_KNOWN_NOTE = "Some optima are not proven, so ratios are to the best known routes."


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    title: str = ""

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, str]], notes: Sequence[str] = ()) -> "Table":
        """From each row's cells by their titles."""
        header = list(dict.fromkeys(title for row in rows for title in row))
        return cls(header, [[row.get(title, "-") for title in header] for row in rows], notes)

    def as_text(self) -> str:
        """Plain lines, which no terminal's width folds."""
        header, *rows = ([printable(cell) for cell in row] for row in (self.header, *self.rows))
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        head = [header, ["-" * width for width in widths]] if any(self.header) else []
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [*head, *rows]]
        return printable("\n".join([*filter(None, [self.title]), *lines, *self.notes]))

    def as_latex(self) -> str:
        """A `tabular` that needs no package, for `\\input` within a float of your own."""
        head, *rows = (" & ".join(map(in_latex, row)) + r" \\" for row in (self.header, *self.rows))
        count = len(self.header)
        title = [rf"\multicolumn{{{count}}}{{l}}{{{in_latex(self.title)}}} \\"] * bool(self.title)
        lines = [rf"\begin{{tabular}}{{l{'r' * (count - 1)}}}", *title, r"\hline", head, r"\hline"]
        lines += [*rows, r"\hline", r"\end{tabular}"]
        notes = in_latex(" ".join(self.notes))
        return "\n".join([*lines, rf"\par\smallskip{{\footnotesize {notes}\par}}\medskip"])

    def as_markdown(self) -> str:
        head, *rows = (
            f"| {' | '.join(map(in_markdown, row))} |" for row in (self.header, *self.rows)
        )
        table = "\n".join([head, "|---" * len(self.header) + "|", *rows])
        title = self.title and f"**{in_markdown(self.title)}**"
        return "\n\n".join(filter(None, [title, table, in_markdown(" ".join(self.notes))]))

    def as_html(self) -> str:
        def tagged(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        rows = [tagged("th", self.header), *(tagged("td", row) for row in self.rows)]
        body = tagged("caption", [self.title]) + "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table>{body}</table>{tagged('p', self.notes)}"


def interval(ends: Sequence[float] | None, spec: str = ".3f") -> str:
    return "-" if ends is None else f"[{ends[0]:{spec}}, {ends[1]:{spec}}]"


def search_note(names: Sequence[str]) -> str:
    return f"These guarantees rest on a search, and are unproven here: {', '.join(names)}."
