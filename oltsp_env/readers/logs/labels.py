"""Deciding which cells of a log name the same thing, such as one courier or one shop.

Cells are merged if they differ only in how a program wrote them. Cells that merely look alike may
be a typing mistake or two real names, so they stay apart and get a warning.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from oltsp_env.checks import shown

# Three zeros are left alone, since 7.000 may be seven thousand.
_PADDED = re.compile(r"(-?\d+)[.,](?:00?|0{4,})|(\d{4}-\d\d-\d\d)[ Tt]00:00(?::00(?:\.0+)?)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([., ']\d{3})+")
_BETWEEN_NUMBERS = re.compile(r"(?<=\d)[\W_]+(?=\d)|^-(?=\d)")
_LEADING_ZEROS = re.compile(r"(?<![\d.,])0+(?=\d)")
_GROUPS_SHOWN = 3


def without_padding(cell: str) -> str:
    """Shorten a cell like "7.0" to "7", or one like "2024-03-13 00:00:00" to "2024-03-13".

    pandas writes 7 as 7.0 if any cell of the column is empty, and a workbook stores a date with a
    time of day. Any other text is returned unchanged. So is a number with exactly three zeros after
    the mark, since 7.000 may be seven thousand.
    """
    found = _PADDED.fullmatch(cell)
    return found[1] or found[2] if found else cell


def identity_of(cell: str) -> str:
    """Return a key for comparing table cells, which is equal for cells that name the same thing.

    The key ignores letter case, a zero fraction as in 7.0, and a time of midnight after a date.
    """
    return without_padding(cell).casefold()


def doubt_about_labels(column: str, labels: Sequence[str]) -> str | None:
    """Return a warning text if two of a column's distinct values look alike, and otherwise None.

    `labels` are those values, such as couriers' names, and `column` is the column's name. Labels
    look alike if they differ only in punctuation, spaces, accents or leading zeros, as "A-1" and
    "A1" do. A symbol such as + keeps labels apart, and so does the position of a mark between two
    numbers: 1-12 does not look like 11-2.
    """
    outlines = [_with_plain_numbers(unicodedata.normalize("NFD", label)) for label in labels]
    ignored = dict.fromkeys(map(ord, filter(_is_ignored, set("".join(outlines)))))
    alike = defaultdict(list)
    for label, outline in zip(labels, outlines, strict=True):
        alike[outline.translate(ignored)].append(label)
    groups = [group for outline, group in alike.items() if outline and len(group) > 1]
    if not groups:
        return None
    examples = [" and ".join(map(shown, group[:_GROUPS_SHOWN])) for group in groups[:_GROUPS_SHOWN]]
    if len(groups) > _GROUPS_SHOWN:
        examples.append(f"{len(groups) - _GROUPS_SHOWN:,} more such groups")
    return (
        f"{column} has labels that differ only in punctuation, spaces, accents or leading zeros, "
        f"and they are kept apart: {'; '.join(examples)}. If they mean the same, spell them alike"
    )


def _with_plain_numbers(label: str) -> str:
    """Normalise the numbers in a label, such as a courier's name, to detect look-alike labels.

    The label is put in lower case, and loses leading zeros and any thousands separators of a lone
    number. Punctuation between two numbers, and a minus sign at the start, become "|". So 1-12 and
    11-2 still differ once the caller has removed all punctuation.
    """
    label = identity_of(label)
    if _THOUSANDS.fullmatch(label):
        return re.sub(r"\D", "", label)
    return _BETWEEN_NUMBERS.sub("|", _LEADING_ZEROS.sub("", label))


def _is_ignored(character: str) -> bool:
    """Tell whether a character is punctuation, a space, invisible, or a combining accent.

    Such characters are ignored in the search for labels that look alike.
    """
    return unicodedata.category(character)[0] in "PZC" or "\u0300" <= character <= "\u036f"
