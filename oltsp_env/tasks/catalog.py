"""The benchmark's tasks. Each is a kind of space with other defaults for the arguments."""

import json
from pathlib import Path
from typing import Any, NamedTuple

DATA = Path(__file__).with_name("data")
_CITY = json.loads((DATA / "city.json").read_text())
_RUSH = {"closed": False, "locations": "clustered", "clusters": 5, "releases": "bursts"}


class TaskRecipe(NamedTuple):
    """A task's kind of space, and the defaults that it gives to the environment's arguments."""

    kind: str
    defaults: dict[str, Any]


# A horizon is about as long as a tour, so that neither the waiting nor the driving decides alone.
TASKS = {
    "flower": TaskRecipe("flower", {}),
    "flower30": TaskRecipe("flower", {"n_requests": 30, "noise": 0.02}),
    "ring100": TaskRecipe("ring", {"n_requests": 100, "noise": 0.01}),
    "euclidean20": TaskRecipe("euclidean", {"n_requests": 20, "horizon": 4, "noise": 0.03}),
    "euclidean50": TaskRecipe("euclidean", {"n_requests": 50, "horizon": 6, "noise": 0.02}),
    "euclidean100": TaskRecipe("euclidean", {"n_requests": 100, "horizon": 8, "noise": 0.01}),
    "city50": TaskRecipe("graph", {"n_requests": 50, "horizon": 9, "noise": 0.022, "space": _CITY}),
    "rush50": TaskRecipe("euclidean", {"n_requests": 50, "horizon": 4, "share": 0.3, **_RUSH}),
}
# On these, a request's usual time follows from its context.
PATTERN_TASKS = {
    f"{name}20": TaskRecipe("euclidean", {"n_requests": 20, "requests": name})
    for name in ("wave", "districts", "orders")
}


def task_for(kind: str) -> TaskRecipe:
    """Return the kind of space and the default arguments of the task with the given name.

    Any other name, such as that of a plain kind of space, is returned unchecked as the kind, with
    no defaults.
    """
    return TASKS.get(kind) or PATTERN_TASKS.get(kind) or TaskRecipe(kind, {})
