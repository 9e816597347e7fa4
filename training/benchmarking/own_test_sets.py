"""Making a test set from instances of the user's own."""

import hashlib
import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from baselines import run
from baselines.models.types import EnvLike
from baselines.playing.notices import collected_notices
from oltsp_env import Instance
from oltsp_env.envs.spec import process_as_data
from oltsp_env.files import replacing, writable
from oltsp_env.offline.load import median_load
from oltsp_env.offline.optimum import Optimum
from oltsp_env.offline.score import Scorer, eta_interval, total_error
from oltsp_env.tasks.keywords import Instances, SourceArguments, spelled_out
from oltsp_env.tasks.own_sets import OwnSet, write_own_set
from training.benchmarking.records import append_record, read_records
from training.benchmarking.references import NAMES
from training.evaluation.playing.effects import without_options
from training.evaluation.playing.episodes import check_fit
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.setting import Setting
from training.evaluation.playing.workers import Workers

_PROGRESS = {"format": "oltsp-test-set-progress", "version": 1}


@spelled_out
def make_test_set(
    instances: Instances | EnvLike | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    env: EnvLike | None = None,
    episodes: int | None = None,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: str | None = None,
    **arguments: Unpack[SourceArguments],
) -> dict[str, Any]:
    """Save instances as a test set, with their optima and LA-SWAG's and Replan's makespans.

    `benchmark` takes the file like a task, and so need not solve the instances again. If the
    process is killed, the same call resumes. The set keeps the release process, unless that is your
    own code, so that the benchmark can tell it to the planner.

    Parameters
    ----------
    instances
        Instances, their files or a log; or an id or an environment to draw instances from.
    out
        The file to write, whose name ends in .npz.
    env
        An id or an environment to draw instances from. If `instances` are given too, it supplies
        only the release process.
    episodes
        How many instances the set holds: by default 100 drawn ones, or each of the given ones.
    seed
        The seed from which instances and predictions are drawn.
    workers
        The number of processes to use, or None for one on each core. The results do not depend on
        it.
    scheduler
        The address of a Dask cluster, to be used in place of local processes.
    **arguments
        The arguments of `gym.make` that decide the instances, such as `n_requests` or `predictor`.

    Returns
    -------
    dict
        "episodes" is the number of instances, "proven_optimal" is how many have a proven optimum,
        and "path" is the file's. "median_load" is the median of an instance's shortest tour over
        the span of its releases. "perfect_predictions" says whether all predicted places are true.

    Examples
    --------
    >>> made = training.make_test_set("OLTSP-Ring-v0", "ring.npz", episodes=5, n_requests=4)
    >>> made["episodes"], made["proven_optimal"]
    (5, 5)
    >>> len(training.benchmark("nearest", "ring.npz").rows)
    5
    """
    path = None if out is None else writable(Path(out))
    if path is None or path.suffix != ".npz":
        raise ValueError(f"a test set's name must end in .npz, got {out}")
    listed: Any = instances
    if env is None and _is_an_env(instances):
        env, listed = listed, None
    setting = Setting.read(env, listed, without_options(arguments, "a test set"), make_test_set)
    drawn = setting.instances(episodes, seed, default=100)
    check_fit(drawn, PolicySet.of(NAMES, seed))

    journal = path.with_name(path.name + ".resume")
    keys = _checksums(drawn)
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
    etas = [one["eta"] for one in records]
    process = process_as_data(setting.releases)
    if setting.releases and not process:
        message = "the release process is code, so the test set does not tell it to the planner"
        warnings.warn(message, stacklevel=2)
    own = OwnSet(drawn, optima, etas, makespans, setting.labels(drawn), setting.conditions, process)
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


def _is_an_env(given: object) -> bool:
    """Say whether an argument is something to draw instances from, and not ready-made instances.

    A string counts if it starts with "OLTSP-" or "oltsp_env:OLTSP-", as the library's Gymnasium ids
    do, and is not the path of an existing file. Any other object counts if it has the attribute
    `reset`, as an environment does, or `draw`, as a generator of instances does.
    """
    if isinstance(given, str):
        return given.removeprefix("oltsp_env:").startswith("OLTSP-") and not os.path.isfile(given)
    return hasattr(given, "reset") or hasattr(given, "draw")


def _checksums(instances: list[Instance]) -> list[str]:
    """Return a SHA-256 checksum of each instance, by which a resumed run finds its saved result.

    It covers the space, whether the route is closed, and the requests' locations, release times and
    predicted locations. It does not cover predicted release times or context features.
    """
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
    """Solve an instance and play two baselines on it, and return the results for a test set.

    "la-swag" and "replan" hold those policies' makespans. "optimum" holds the best offline route
    found, as (makespan, order of the requests, whether it is proven optimal, lower bound). "eta"
    holds a lower and an upper bound on the prediction error η.
    """
    best = Scorer(instance).optimum
    with collected_notices():
        makespans = {name: run(name, instance).makespan for name in NAMES}
    optimum = best.makespan, best.order, best.exact, best.lower_bound
    return makespans | {"optimum": optimum, "eta": eta_interval(instance)}
