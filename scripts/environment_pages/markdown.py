"""Pieces of Markdown."""

import textwrap
from collections.abc import Iterable, Sequence


def paragraph(text: str) -> str:
    """Wrap text into lines, whatever its line breaks and indentation were."""
    words = " ".join(text.split())
    return textwrap.fill(words, 120, break_long_words=False, break_on_hyphens=False)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join(lines)
