"""How the test sets were made: `python -m benchmarks.fixed_sets FOLDER`.

A released set never changes. This is its record, and the way to make the set of a new task.
"""

import zlib
from functools import partial
from pathlib import Path

import click
import numpy as np

from oltsp_env import Instance, offline_optimum
from oltsp_env.generators.sources import Streams
from oltsp_env.offline.optimum import STATES, Optimum, usual_rounds
from oltsp_env.offline.score import eta_interval
from oltsp_env.offline.solver import Effort, solve
from oltsp_env.offline.trip import Trip
from oltsp_env.tasks.fixed_sets import TIME_NOISE, FixedSet, write_test_set
from oltsp_env.tasks.ids import PATTERN_IDS, TASK_IDS, TEST_SET_IDS, source_for

# A seed becomes an entropy below 2**63, so no environment starts these streams.
ENTROPY = 2**64
SIZES = dict.fromkeys(TASK_IDS, 200) | {"OLTSP-Flower-v0": 1000} | dict.fromkeys(PATTERN_IDS, 500)
SEARCHES, PROOF_STATES = 4, STATES // 4


def drawn(task: str) -> list[Instance]:
    source = source_for(task)
    if task in TASK_IDS:
        source = source_for(task, release_noise=TIME_NOISE * source.releases.horizon)
    seeds = np.random.SeedSequence(ENTROPY + zlib.crc32(task.encode())).spawn(5)
    batch = source.draw(Streams(*map(np.random.default_rng, seeds)), SIZES[task])
    if task in PATTERN_IDS:
        batch = batch._replace(
            predicted_releases=source.requests.process.usual_times(batch.context)
        )
    return [batch.instance(row) for row in range(batch.size)]


def solved(instance: Instance) -> Optimum:
    """Solve an instance exactly if possible, or else by several searches and a try at a proof."""
    trip, orders = Trip.of(instance), []
    for seed in range(SEARCHES):
        route = solve(trip, Effort(usual_rounds(trip.n), insists=True, seed=seed))
        if route.exact:
            return Optimum.of(route)
        orders.append(route.order)
    return Optimum.of(solve(trip, Effort(1, PROOF_STATES), trip.best_of(orders)))


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    """Write the sets that FOLDER lacks."""
    folder.mkdir(parents=True, exist_ok=True)
    for task, name in TEST_SET_IDS.items():
        if not (path := folder / f"{name}-v0.npz").exists():
            instances = drawn(task)
            exact = partial(offline_optimum, require_exact=True)
            optima = list(map(exact if task in PATTERN_IDS else solved, instances))
            write_test_set(path, FixedSet(instances, optima, list(map(eta_interval, instances))))
            print(f"{task}: {sum(one.exact for one in optima)} of {len(optima)} exact", flush=True)


if __name__ == "__main__":
    main()
