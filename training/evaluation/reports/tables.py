"""Reports as tables, in a terminal, in a notebook and in a paper."""

import html
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from training.evaluation.reports.console import printable
from training.evaluation.reports.escaping import in_latex, in_markdown

BEST_KNOWN_NOTE = "Some optima are not proven, so ratios are to the best known routes."
_PAGE_WIDTH = 345  # in points, of the text of LaTeX's `article`
# A size of type, the points that a letter takes in it, and the gap between columns.
_USUAL_TYPE, _SMALL_TYPE = (r"\footnotesize", 4.5, 6), (r"\scriptsize", 3.9, 4)
_LONG_HEADING = 7


class Table(NamedTuple):
    """A table of texts, which can be written as plain text, LaTeX, Markdown or HTML.

    Attributes
    ----------
    header
        The headings of the columns.
    rows
        The cells of each row.
    notes
        Sentences that stand under the table.
    title
        A line that stands above the table, if it is not empty.
    bold
        The row and the column of each cell that is set in bold.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    title: str = ""
    bold: Collection[tuple[int, int]] = ()

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, str]], notes: Sequence[str] = ()) -> "Table":
        """Make a table from one dictionary for each row, which maps column headings to cells.

        A cell that a row lacks is shown as a dash.
        """
        header = list(dict.fromkeys(title for row in rows for title in row))
        return cls(header, [[row.get(title, "-") for title in header] for row in rows], notes)

    def relabelled(self, labels: Mapping[str, str]) -> "Table":
        """Return a copy of the table with the cells of its column "policy" mapped by `labels`."""
        k = list(self.header).index("policy")
        rows = [[*row[:k], labels.get(row[k], row[k]), *row[k + 1 :]] for row in self.rows]
        return self._replace(rows=rows)

    def as_text(self) -> str:
        """Format the table as plain text with aligned columns, whatever the terminal's width."""
        header, *rows = ([printable(cell) for cell in row] for row in (self.header, *self.rows))
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        head = [header, ["-" * width for width in widths]] if any(self.header) else []
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [*head, *rows]]
        return printable("\n".join([*filter(None, [self.title]), *lines, *self.notes]))

    def as_latex(self) -> str:
        r"""Format the table as LaTeX, split into several parts if it is wider than a page.

        The source needs no package, and is meant for `\input` within a float of your own.
        """
        table, (size, letter, padding) = self, _USUAL_TYPE
        if self.bold and len(self._runs_of_columns(letter, padding)) > 1:
            table, (size, letter, padding) = self._narrowed(), _SMALL_TYPE
        runs = table._runs_of_columns(letter, padding)
        parts = "\n\\par\\smallskip\n".join(map(table._tabular, runs))
        notes = in_latex(" ".join(self.notes))
        style = rf"{size}\setlength{{\tabcolsep}}{{{padding / 2:g}pt}}"
        style += r"\setlength{\parindent}{0pt}\raggedright"
        return "\n".join([r"\par{" + style, parts, rf"\par\smallskip {notes}\par}}\medskip"])

    def _narrowed(self) -> "Table":
        """Return a narrower copy of a table whose cells look like "1.234 ± 0.005".

        Each row becomes two, with the means in the first and their ± margins in the second. Long
        headings are marked to break into two lines where they can.
        """
        rows: list[Sequence[str]] = []
        for label, *cells in self.rows:
            means, margins = zip(*(re.split(" (?=±)|$", cell)[:2] for cell in cells), strict=True)
            rows += [[label, *means], ["", *(margin.replace(" ", "") for margin in margins)]]
        header = [_broken(title) for title in self.header]
        return self._replace(header=header, rows=rows, bold=[(2 * r, c) for r, c in self.bold])

    def _runs_of_columns(self, letter: float, padding: float) -> list[list[int]]:
        """Split a wide table into parts that fit a page, and return each part's column numbers.

        Every part begins with column 0, which holds the labels, and goes on with consecutive
        columns. It takes at least one of those, even if that is too wide. `letter` is the width of
        a character and `padding` the gap between columns, both in points.
        """
        columns = zip(self.header, *self.rows, strict=True)
        widths = [
            letter * max(map(len, "\0".join(column).split("\0"))) + padding for column in columns
        ]
        runs = [[0]]
        for column in range(1, len(widths)):
            if len(runs[-1]) > 1 and sum(widths[k] for k in [*runs[-1], column]) > _PAGE_WIDTH:
                runs.append([0])
            runs[-1].append(column)
        return runs

    def _tabular(self, columns: list[int]) -> str:
        """Format some of the table's columns as one LaTeX `tabular`."""
        cells = self._cells(_stacked_in_latex, r"\textbf{{{}}}")
        head, *rows = (" & ".join(row[k] for k in columns) + r" \\" for row in cells)
        count = len(columns)
        title = [rf"\multicolumn{{{count}}}{{l}}{{{in_latex(self.title)}}} \\"] * bool(self.title)
        lines = [rf"\begin{{tabular}}{{l{'r' * (count - 1)}}}", *title, r"\hline", head, r"\hline"]
        return "\n".join([*lines, *rows, r"\hline", r"\end{tabular}"])

    def as_markdown(self) -> str:
        """Format the table, with its title and notes, as Markdown."""
        head, *rows = (f"| {' | '.join(row)} |" for row in self._cells(in_markdown, "**{}**"))
        table = "\n".join([head, "|---" * len(self.header) + "|", *rows])
        title = self.title and f"**{in_markdown(self.title)}**"
        return "\n\n".join(filter(None, [title, table, in_markdown(" ".join(self.notes))]))

    def as_html(self) -> str:
        """Format the table, with its title and notes, as HTML."""

        def tagged(tag: str, texts: Iterable[str]) -> str:
            return "".join(f"<{tag}>{text}</{tag}>" for text in texts)

        header, *cells = self._cells(html.escape, "<b>{}</b>")
        rows = [tagged("th", header), *(tagged("td", row) for row in cells)]
        body = tagged("caption", [html.escape(self.title)]) + tagged("tr", rows)
        return f"<table>{body}</table>{tagged('p', map(html.escape, self.notes))}"

    def _cells(self, escaped: Callable[[str], str], in_bold: str) -> list[list[str]]:
        """Return the header and the rows with every cell escaped, and the bold cells marked up.

        `in_bold` is a format string that puts a cell in bold.
        """
        cells = [[escaped(cell) for cell in row] for row in (self.header, *self.rows)]
        for row, column in self.bold:
            cells[row + 1][column] = in_bold.format(cells[row + 1][column])
        return cells


def _broken(title: str) -> str:
    """Mark where a column heading should break into two lines, by inserting a null character.

    The break comes before the last word, in place of the space, or before digits at the end, as in
    "Ring|20". The first line may not end in a digit. A heading is returned unchanged if it has no
    such place, or is at most 7 characters long.
    """
    found = re.fullmatch(r"(.*[^\d\s])(?: +(\S+)|(\d+))", title)
    if found is None or len(title) <= _LONG_HEADING:
        return title
    return f"{found[1]}\0{found[2] or found[3]}"


def _stacked_in_latex(cell: str) -> str:
    """Escape a cell for LaTeX, and stack its lines if null characters divide it into several."""
    lines = [in_latex(line) for line in cell.split("\0")]
    return lines[0] if len(lines) == 1 else r"\shortstack[r]{" + r"\\".join(lines) + "}"


def interval(ends: Sequence[float] | None, spec: str = ".3f") -> str:
    """Format the two ends of an interval as "[low, high]", or as a dash if there is no interval."""
    return "-" if ends is None else f"[{ends[0]:{spec}}, {ends[1]:{spec}}]"


def search_note(names: Sequence[str]) -> str:
    """Write a table's note that these policies' guarantees on the ratio are unproven here.

    The proofs assume optimal routes, but on these instances the policies found their routes by a
    heuristic search.
    """
    return f"These guarantees rest on a search, and are unproven here: {', '.join(names)}."
