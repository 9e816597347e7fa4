"""What every report can do: print, show in a notebook, and save its tables or its figure."""

import html
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING

from oltsp_env import checks
from oltsp_env.files import replacing
from training.evaluation.reports.tables import Table

if TYPE_CHECKING:
    from oltsp_env.rendering.figure import Figure

TABLE_ENDINGS = {".tex": Table.as_latex, ".md": Table.as_markdown, ".html": Table.as_html}
ENDINGS = (".csv", ".json", *TABLE_ENDINGS, ".png", ".pdf", ".svg")
_OTHER_DOCUMENTS = ".txt", ".tsv", ".xlsx", ".docx", ".jpg", ".jpeg", ".gif", ".eps", ".parquet"
_PAGE = """<!DOCTYPE html>
<meta charset="utf-8">
<title>{title}</title>
<style>body {{ font-family: sans-serif }}
th, td {{ padding: 0.2em 0.7em; text-align: left }}</style>
"""


def ending_of(path: Path) -> str:
    """Return a path's file extension in lower case, and refuse one that is no report format.

    The formats are .csv, .json, .tex, .md, .html, .png, .pdf and .svg. A name without an extension
    counts as ".csv".
    """
    ending = path.suffix.lower() or ".csv"
    checks.choice(f"the ending of {path}", ending, dict.fromkeys(ENDINGS))
    return ending


def names_a_file(path: Path) -> bool:
    """Say whether a report should be saved at this path as one file, and not into a folder.

    The answer is True if the path has the extension of one of a report's formats, and is not an
    existing folder. No extension, or an unknown one as in "run.2", means a folder. A few common
    formats that reports do not have, as in "table.docx", raise an error unless such a folder
    exists.
    """
    if path.is_dir() or path.suffix.lower() not in (*ENDINGS, *_OTHER_DOCUMENTS):
        return False
    return bool(ending_of(path))


class Report(ABC):
    """The base class of results that print as tables, show in a notebook, and save to files."""

    @abstractmethod
    def tables(self) -> list[Table]:
        """Return the tables that the report prints."""

    @abstractmethod
    def figure(self) -> "Figure":
        """Draw the report as a Matplotlib figure, which you may change before you save it."""

    @abstractmethod
    def _write_data(self, path: Path, ending: str) -> None:
        """Write the report's data to a file, as CSV or as JSON according to `ending`."""

    def _write(self, path: Path) -> None:
        """Write the report's data, tables or figure to one file, according to the file's ending."""
        if (ending := ending_of(path)) in (".csv", ".json"):
            self._write_data(path, ending)
            return
        with replacing(path) as draft:
            if ending not in TABLE_ENDINGS:
                self.figure().savefig(draft, dpi=200)
                return
            head = ""
            if ending == ".html":
                head = _PAGE.format(title=html.escape(path.stem)) + self._html_figure()
            text = "\n\n".join(map(TABLE_ENDINGS[ending], self._paper_tables(ending)))
            draft.write_text(f"{head}{text}\n", encoding="utf-8")

    def _write_all(self, path: Path, figure: str) -> None:
        """Write the report to `path` if that names a file, or else into a folder of that name.

        A folder gets the JSON, the CSV, and the figure as PNG and PDF. All four are named like the
        file name `figure`, apart from their endings.
        """
        if names_a_file(path):
            self._write(path)
            return
        for ending in (".json", ".csv", ".png", ".pdf"):
            self._write((path / figure).with_suffix(ending))

    def _paper_tables(self, ending: str) -> list[Table]:
        """Return the tables to write when the report is saved as a document.

        `ending` is the file's extension, such as ".tex". It is ignored here, and the result is the
        tables that the report prints. A subclass may choose other tables.
        """
        return self.tables()

    def _html_figure(self) -> str:
        """Return the HTML of a picture to stand above the tables, or "" for no picture."""
        return ""

    def __repr__(self) -> str:
        return "\n\n".join(table.as_text() for table in self.tables())

    def _repr_html_(self) -> str:
        return self._html_figure() + "".join(table.as_html() for table in self.tables())

    def _repr_png_(self) -> bytes:
        return self.figure()._repr_png_()
