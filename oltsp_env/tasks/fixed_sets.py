"""Reading and writing each task's test set.

The sets are stored, since NumPy may one day draw other numbers from a seed.
"""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from oltsp_env import checks
from oltsp_env.generators.batch import Batch
from oltsp_env.instance import Instance
from oltsp_env.offline.optimum import Optimum
from oltsp_env.offline.score import Interval
from oltsp_env.spaces.catalog import space_from_dict
from oltsp_env.tasks.catalog import DATA
from oltsp_env.tasks.ids import TEST_SET_IDS
from oltsp_env.tasks.own_sets import read_own_set

FORMAT, VERSION = "oltsp-test-set", 1
TIME_NOISE = 0.05  # of the stored predicted times, as a share of the horizon


class FixedSet(NamedTuple):
    """A task's test instances, with each one's best known route and its prediction error η.

    Attributes
    ----------
    instances
        The instances, which are the same in every release.
    optima
        For each instance, the best known offline route, with a lower bound on the optimum.
    etas
        For each instance, the lower and the upper end of η. They are equal where η is proven.
    """

    instances: Sequence[Instance]
    optima: Sequence[Optimum]
    etas: Sequence[Interval]


def load_test_set(task: str, predicted_times: bool = False) -> FixedSet:
    """Load the fixed test instances of a benchmark task, with their optima and prediction errors.

    Parameters
    ----------
    task
        The id of one of the benchmark's tasks, such as "OLTSP-Flower-v0", or the path of a file
        that the command `oltsp test-set` wrote.
    predicted_times
        Whether the instances have their predicted release times too. On a task with a pattern, such
        as "OLTSP-Wave20-v0", those are the requests' usual times.

    Returns
    -------
    FixedSet
        A named tuple of `instances`, `optima` and `etas`, with an entry in each for every instance.

    Raises
    ------
    ValueError
        If `task` is neither an id with a test set nor a readable test set's file.

    Examples
    --------
    >>> instances, optima, etas = oltsp_env.load_test_set("OLTSP-Wave20-v0")
    >>> len(instances), instances[0].n, optima[0].exact
    (500, 20, True)
    """
    if str(task) not in TEST_SET_IDS and os.path.isfile(task):
        own = read_own_set(Path(task))
        shown = [one if predicted_times else one.without_predicted_times() for one in own.instances]
        return FixedSet(shown, own.optima, own.etas)
    name = checks.choice("task", str(task).removeprefix("oltsp_env:"), TEST_SET_IDS)
    with np.load(DATA / f"{name}-v0.npz") as file:
        stored = dict(file)
    head = json.loads(stored["head"].item())
    checks.stored_format(head, FORMAT, VERSION)
    size, n = stored["releases"].shape
    batch = Batch(
        space_from_dict(head["space"]),
        head["closed"],
        np.full(size, n),
        stored["locations"],
        stored["releases"],
        stored["predictions"],
        stored.get("context"),
        stored["predicted_releases"].astype(float) if predicted_times else None,
    )
    optima = [
        Optimum(makespan, order, makespan == bound, bound)
        for order, (bound, makespan) in zip(
            stored["orders"].tolist(), stored["optima"].tolist(), strict=True
        )
    ]
    etas = [(low, high) for low, high in stored["etas"].tolist()]
    return FixedSet([batch.instance(row) for row in range(size)], optima, etas)


def write_test_set(path: str | os.PathLike[str], fixed: FixedSet) -> None:
    """Write a built-in task's test set to a compressed .npz file.

    The instances must share one space and one number of requests, and have predicted release times.
    """
    instances = fixed.instances
    first = fixed.instances[0]
    head = {"format": FORMAT, "version": VERSION, "closed": first.closed}
    contexts: dict[str, Any] = {}
    if first.context is not None:
        contexts["context"] = np.array([one.context for one in instances])
    np.savez_compressed(
        path,
        **contexts,
        head=np.array(json.dumps(head | {"space": first.space.to_dict()}).encode()),
        locations=np.array([one.locations for one in instances]),
        releases=np.array([one.releases for one in instances]),
        predictions=np.array([one.predictions for one in instances]),
        predicted_releases=np.array([one.predicted_releases for one in instances], np.float32),
        orders=np.array([one.order for one in fixed.optima], np.uint16),
        optima=np.array([(one.lower_bound, one.makespan) for one in fixed.optima]),
        etas=np.array(fixed.etas),
    )
