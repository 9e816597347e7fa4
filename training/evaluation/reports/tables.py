"""Reports as tables, in a terminal, in a notebook and in a paper."""

import html
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from training.evaluation.reports.console import printable
from training.evaluation.reports.escaping import in_latex, in_markdown

BEST_KNOWN_NOTE = "Some optima are not proven, so ratios are to the best known routes."
# In points: the text of LaTeX's `article`, a letter in its footnotes, and the gap between columns.
_PAGE_WIDTH, _POINTS_A_LETTER, _PADDING = 345, 4.5, 6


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
        """It needs no package, and is for `\\input` within a float of your own."""
        parts = "\n\\par\\smallskip\n".join(map(self._tabular, self._runs_of_columns()))
        notes = in_latex(" ".join(self.notes))
        style = r"\footnotesize\setlength{\tabcolsep}{3pt}\setlength{\parindent}{0pt}\raggedright"
        return "\n".join([r"\par{" + style, parts, rf"\par\smallskip {notes}\par}}\medskip"])

    def _runs_of_columns(self) -> list[list[int]]:
        """What is too wide for a page goes on below, behind the first column again."""
        columns = zip(self.header, *self.rows, strict=True)
        widths = [_POINTS_A_LETTER * max(map(len, column)) + _PADDING for column in columns]
        runs = [[0]]
        for column in range(1, len(widths)):
            if len(runs[-1]) > 1 and sum(widths[k] for k in [*runs[-1], column]) > _PAGE_WIDTH:
                runs.append([0])
            runs[-1].append(column)
        return runs

    def _tabular(self, columns: list[int]) -> str:
        head, *rows = (
            " & ".join(in_latex(row[k]) for k in columns) + r" \\"
            for row in (self.header, *self.rows)
        )
        count = len(columns)
        title = [rf"\multicolumn{{{count}}}{{l}}{{{in_latex(self.title)}}} \\"] * bool(self.title)
        lines = [rf"\begin{{tabular}}{{l{'r' * (count - 1)}}}", *title, r"\hline", head, r"\hline"]
        return "\n".join([*lines, *rows, r"\hline", r"\end{tabular}"])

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
