"""Making a test set from instances of the user's own."""

import hashlib
import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from baselines import run
from baselines.playing.notices import collected_notices
from oltsp_env import Instance
from oltsp_env.files import replacing, writable
from oltsp_env.generators.sources import Source
from oltsp_env.offline.load import median_load
from oltsp_env.offline.optimum import Optimum
from oltsp_env.offline.score import Scorer, eta_interval, total_error
from oltsp_env.tasks.own_sets import OwnSet, write_own_set
from training.benchmarking.records import append_record, read_records
from training.benchmarking.references import NAMES
from training.evaluation.playing.episodes import check_fit
from training.evaluation.playing.setting import Setting
from training.evaluation.playing.workers import Workers
from training.evaluation.types import Instances

_PROGRESS = {"format": "oltsp-test-set-progress", "version": 1}


def make_test_set(
    instances: Instances | Source,
    out: str | os.PathLike[str],
    *,
    episodes: int | None = None,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: str | None = None,
    **arguments: Any,
) -> dict[str, Any]:
    """Solve instances once, and store them with LA-SWAG's and Replan's makespans.

    `benchmark` takes the file like a task. After a kill, the same call resumes. `instances` are
    instances, their files or a log, and the other parameters are as for `compare`. Returns a
    report.
    """
    path = writable(Path(out))
    if path.suffix != ".npz":
        raise ValueError(f"a test set's name must end in .npz, got {path}")
    is_source = hasattr(instances, "draw")
    setting = Setting.of(*((instances, None) if is_source else (None, instances)), **arguments)
    drawn = setting.instances(episodes, seed, default=100)
    check_fit(drawn, setting.policy_set(NAMES, seed))

    journal, keys = path.with_name(path.name + ".resume"), _checksums(drawn)
    solved = {one["instance"]: one for one in read_records(journal, _PROGRESS["format"], [1])}
    left = [(key, instance) for key, instance in zip(keys, drawn, strict=True) if key not in solved]
    if len(left) < len(drawn):
        warnings.warn(f"reusing {len(drawn) - len(left):,} saved episodes", stacklevel=2)

    def keep(index: int, result: dict[str, Any]) -> None:
        solved[left[index][0]] = record = _PROGRESS | {"instance": left[index][0]} | result
        append_record(journal, record)

    jobs = [partial(_solve, instance) for _, instance in left]
    Workers.of(workers, scheduler).map("Solving", jobs, keep)
    records = [solved[key] for key in keys]
    optima = [Optimum(*one["optimum"]) for one in records]
    makespans = {name: [one[name] for one in records] for name in NAMES}
    own = OwnSet(drawn, optima, [one["eta"] for one in records], makespans, setting.labels(drawn))
    with replacing(path) as draft, draft.open("wb") as file:
        write_own_set(file, own)
    journal.unlink(missing_ok=True)
    return {
        "episodes": len(drawn),
        "proven_optimal": sum(one.exact for one in optima),
        "median_load": median_load(drawn),
        "perfect_predictions": not any(map(total_error, drawn)),
        "path": str(path),
    }


def _checksums(instances: list[Instance]) -> list[str]:
    distinct = dict.fromkeys(one.space for one in instances)
    spaces = {space: str(space.to_dict()).encode() for space in distinct}
    return [
        hashlib.sha256(
            spaces[one.space]
            + bytes([one.closed])
            + b"".join(
                values.tobytes() for values in (one.locations, one.releases, one.predictions)
            )
        ).hexdigest()
        for one in instances
    ]


def _solve(instance: Instance) -> dict[str, Any]:
    best = Scorer(instance).optimum
    with collected_notices():
        makespans = {name: run(name, instance).makespan for name in NAMES}
    optimum = best.makespan, best.order, best.exact, best.lower_bound
    return makespans | {"optimum": optimum, "eta": eta_interval(instance)}
