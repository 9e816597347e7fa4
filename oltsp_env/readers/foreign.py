"""Recognising the files of other routing problems, which could be mistaken for online TSP files."""

import re

from oltsp_env.readers.text import numbered_lines

PICKUP_AND_DELIVERY = (
    "this is a pickup and delivery instance, as by Li and Lim: each load must be fetched before it "
    "is delivered, which is another problem"
)
_TSP_RD = (
    "this is a TSP-rd instance: its release dates are those of goods at the depot, not of requests "
    "at their places, which is another problem"
)


def refuse_other_problems(text: str) -> None:
    """Raise a `ValueError` if a file's text is an instance of a similar but different problem.

    Two problems are recognised, from the first 10,000 characters: TSP-rd, whose release dates are
    those of goods at the depot, and pickup and delivery in Li and Lim's format. Such files have
    places and times too, and could otherwise be misread as online TSP instances.
    """
    head = text[:10_000]
    if re.search(r"^\s*<(DIMENSION|VERTICES)>", head, re.I | re.M) and "RELEASE" in head.upper():
        raise ValueError(_TSP_RD)
    rows = [line.split() for _, line in numbered_lines(head)[:4]]
    is_numeric = all(re.fullmatch(r"-?[\d.]+", word) for row in rows for word in row)
    # A file of Li and Lim starts with the vehicles, capacity and speed. Each later row is a
    # numbered task of nine numbers, of which the last two name its pickup and its delivery.
    if is_numeric and [len(row) for row in rows] == [3, 9, 9, 9] and rows[3][0] == "2":
        raise ValueError(PICKUP_AND_DELIVERY)
