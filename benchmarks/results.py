"""How good the policies are: the tables of docs/results.md."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines import LASwag, run
from benchmarks.settings import SEED, draw, flower_30, plane, ring_100
from oltsp_env import UniformReleases
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.spaces.catalog import KINDS
from oltsp_env.tasks.arguments import make_source
from training.evaluation.comparing.summaries import with_margin
from training.evaluation.playing.episodes import play_all
from training.evaluation.playing.outcomes import Outcome, paired_difference, summarise
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.workers import Workers

EPISODES = 200

SETTINGS: list[tuple[str, dict[str, Any]]] = [
    *((kind, {"closed": closed}) for kind in KINDS for closed in (True, False)),
    ("flower", {"predictor": "perfect"}),
    ("flower", {"predictor": "random"}),
    ("flower", {"n_requests": 5}),
    ("flower", {"horizon": 1.5}),
    ("flower", {"horizon": 6}),
]


def play(names: list[str], kind: str, **arguments: Any) -> dict[str, list[Outcome]]:
    instances = InstanceStream.seeded(make_source(kind, **arguments), SEED).instances(EPISODES)
    return play_all(
        instances,
        PolicySet.of(names, SEED, UniformReleases(arguments.get("horizon", 3))),
        Workers(),
    )


def setting_rows() -> Iterator[list[str]]:
    yield ["setting", "pretrained", "to pretrained-v1", "to Replan", "forced"]
    for kind, arguments in SETTINGS:
        names = ["pretrained", "pretrained-v1", "replan"]
        ours, *others = play(names, kind, **arguments).values()
        [(key, value)] = arguments.items()
        label = ("closed" if value else "open") if key == "closed" else f"`{key}={value!r}`"
        summary = summarise(ours)
        differences = (with_margin(**paired_difference(ours, theirs)) for theirs in others)
        yield [
            f"{kind}, {label}",
            f"{summary['mean_ratio']:.3f}",
            *differences,
            str(summary["forced_finishes"]),
        ]


def oracle_rows() -> Iterator[list[str]]:
    yield ["setting", "instances", "searched oracle's makespan over the exact one's", "its worst"]
    sources = {"plane 13": plane(13), "flower 30": flower_30(), "ring 100": ring_100()}
    for name, source in sources.items():
        shares = [
            run(LASwag("search"), one).makespan / run(LASwag(), one).makespan
            for one in draw(source, 60)
        ]
        margin = 2 * np.std(shares, ddof=1) / np.sqrt(len(shares))
        yield [name, "60", f"{np.mean(shares):.3f} ± {margin:.3f}", f"{max(shares):.2f}"]
