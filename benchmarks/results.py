"""How good the policies are: the tables of docs/results.md."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from baselines import make_policy
from baselines.names import NAMES
from oltsp_env import Flower
from oltsp_env.generators.arguments import make_source
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.spaces.catalog import KINDS
from training.evaluation.compare import paired_difference, summarise
from training.evaluation.episodes import Lineup, Outcome, play_all
from training.evaluation.search import Arena, worst_case
from training.evaluation.workers import Workers

# Used for nothing but these tables.
SEED = 20261221
EPISODES = 2000

SETTINGS: list[tuple[str, dict[str, Any]]] = [
    *((kind, {"closed": closed}) for kind in KINDS for closed in (True, False)),
    ("flower", {"predictor": "perfect"}),
    ("flower", {"predictor": "random"}),
    ("flower", {"n_requests": 5}),
    ("flower", {"n_requests": 40}),
    ("flower", {"horizon": 1.5}),
    ("flower", {"horizon": 6}),
]


def play(names: list[str], kind: str, **arguments: Any) -> dict[str, list[Outcome]]:
    episodes = EPISODES // 10 if arguments.get("n_requests") == 40 else EPISODES
    instances = InstanceStream.seeded(make_source(kind, **arguments), SEED).instances(episodes)
    return play_all(instances, Lineup(names, SEED), Workers())


def difference(ours: list[Outcome], theirs: list[Outcome]) -> str:
    paired = paired_difference(ours, theirs)
    return f"{paired['mean']:+.3f} ± {paired['ci95'][1] - paired['mean']:.3f}"


def policy_rows() -> Iterator[list[str]]:
    yield ["policy", "mean", "to Replan", "worst seen", "forced", "searched, η = 0", "searched"]
    names = ["pretrained", "shield:pretrained", "shield:planner", *NAMES]
    outcomes = play(names, "flower")
    summaries = {name: summarise(outcomes[name]) for name in names}
    for name in sorted(names, key=lambda name: summaries[name]["mean_ratio"]):
        row, build = summaries[name], partial(make_policy, name)
        searched = (
            worst_case(build, Arena(Flower(), True, most), [2, 3], 1500, SEED, Workers()).ratio
            for most in (0.0, None)
        )
        yield [
            f"`{name}`",
            f"{row['mean_ratio']:.3f} ± {row['ci95'][1] - row['mean_ratio']:.3f}",
            difference(outcomes[name], outcomes["replan"]),
            f"{row['max_ratio']:.2f}",
            str(row["forced_finishes"]),
            *(f"{ratio:.2f}" if ratio < 100 else "over 100" for ratio in searched),
        ]


def setting_rows() -> Iterator[list[str]]:
    yield ["setting", "pretrained", "Replan", "LA-SWAG", "to Replan", "to LA-SWAG", "forced"]
    for kind, arguments in SETTINGS:
        ours, *others = play(["pretrained", "replan", "la-swag"], kind, **arguments).values()
        [(key, value)] = arguments.items()
        label = ("closed" if value else "open") if key == "closed" else f"`{key}={value!r}`"
        yield [
            f"{kind}, {label}",
            *(f"{summarise(outcomes)['mean_ratio']:.3f}" for outcomes in (ours, *others)),
            *(difference(ours, theirs) for theirs in others),
            str(summarise(ours)["forced_finishes"]),
        ]
