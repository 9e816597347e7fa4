"""Each task's test set. It is stored, since NumPy may one day draw other numbers from a seed."""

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
    """A task's test instances, with each one's best known route and the two ends of its η."""

    instances: Sequence[Instance]
    optima: Sequence[Optimum]
    etas: Sequence[Interval]


def load_test_set(task: str, predicted_times: bool = False) -> FixedSet:
    """The test set of one of the benchmark's ids, or that in a file of `oltsp test-set`.

    With `predicted_times`, the instances have their predicted release times too. On a task with a
    pattern, those are the usual times.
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
    """The instances must have one space, one size and predicted times."""
    instances, first = fixed.instances, fixed.instances[0]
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
