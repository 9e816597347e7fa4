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
    """The ending of a report's file, which is that of CSV if its name has none."""
    ending = path.suffix.lower() or ".csv"
    checks.choice(f"the ending of {path}", ending, dict.fromkeys(ENDINGS))
    return ending


def names_a_file(path: Path) -> bool:
    """Whether a path is a file's and not a folder's, like "run.2". "table.docx" is refused."""
    if path.is_dir() or path.suffix.lower() not in (*ENDINGS, *_OTHER_DOCUMENTS):
        return False
    return bool(ending_of(path))


class Report(ABC):
    @abstractmethod
    def tables(self) -> list[Table]: ...

    @abstractmethod
    def figure(self) -> "Figure":
        """As a Matplotlib figure, which you may change before you save it."""

    @abstractmethod
    def _write_data(self, path: Path, ending: str) -> None:
        """As CSV or JSON."""

    def _write(self, path: Path) -> None:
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
        """The file with that name, or else the usual files in a folder, named like `figure`."""
        if names_a_file(path):
            self._write(path)
            return
        for ending in (".json", ".csv", ".png", ".pdf"):
            self._write((path / figure).with_suffix(ending))

    def _paper_tables(self, ending: str) -> list[Table]:
        return self.tables()

    def _html_figure(self) -> str:
        return ""

    def __repr__(self) -> str:
        return "\n\n".join(table.as_text() for table in self.tables())

    def _repr_html_(self) -> str:
        return self._html_figure() + "".join(table.as_html() for table in self.tables())

    def _repr_png_(self) -> bytes:
        return self.figure()._repr_png_()
