"""The weighted mixture of settings on which one network learns to play them all.

A setting is a weight, a kind of space or a task's name, and the environment's arguments.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from oltsp_env.generators.releases import UniformReleases
from oltsp_env.offline.solver import Effort, solve
from oltsp_env.offline.trip import Trip
from oltsp_env.spaces.catalog import KINDS, default_space
from oltsp_env.spaces.made_up_streets import random_streets
from oltsp_env.spaces.space import Space
from oltsp_env.tasks.catalog import TASKS, task_for

Setting = tuple[float, str, dict[str, Any]]  # a weight, a kind and arguments

# Each setting's weight, and how it departs from an environment's defaults.
_VARIATIONS: list[tuple[float, dict[str, Any]]] = [
    (8, {}),
    (1, {"noise": 0.0}),
    (1, {"noise": 0.2}),
    (2.5, {"predictor": "random"}),
    (0.5, {"predictor": "random", "share": 0.4}),
    (1, {"horizon": 1.5}),
    (1, {"horizon": 6.0}),
    (1.5, {"n_requests": (2, 8)}),
    (0.5, {"releases": "poisson", "locations": "clustered"}),
    (0.5, {"releases": "bursts"}),
    (4, {"space": "random"}),  # Its runs are a quarter as long.
]
# The weight of the closed flower, or of a chosen focus, against 1 for each of the other fifteen.
_USUAL_BOOST, _FOCUS_BOOST = 6.0, 30.0

# Larger instances get this share of the steps, in this many settings drawn from the lists below.
_LARGE_SHARE = 0.5
_LARGE_SETTINGS = 400
_SIZES = (15, 20, 20, 30, 30, 50, 50, 50, 70, 100, 100, 130)
_SPACES = (*["euclidean"] * 7, "streets", "streets", "ring", "ring", "flower", "flower")
_RARE_SPACES = ("line", "half-line", "star", "tree", "graph")
_HORIZONS_IN_TOURS = (0.25, 0.5, 0.7, 0.85, 1, 1, 1, 1, 1.2, 1.5, 2.5)
_NOISES_IN_LEGS = (0, 0.1, 0.2, 0.2, 0.3, 0.3, 1)
_RANDOM_SHARES = (*[0] * 10, 0.3, 1, 1)

# The benchmark's tasks get this share of the steps, if they are asked for. A task's weight is 1
# unless it is listed, and the flower comes once more with exact predictions.
_TASKS_SHARE = 0.65
_EXACT_FLOWER_WEIGHT = 4
_TASK_WEIGHTS = {"ring100": 0.3, "euclidean20": 1.5, "euclidean50": 3, "euclidean100": 1.5}
# The noise of predicted times, as a share of the horizon, and how often each level comes.
_TIME_NOISES = {0.015: 0.15, 0.05: 0.65, 0.12: 0.12, 0.4: 0.08}


def mixed_settings(
    focus: str | None, closed: bool, large: bool, tasks: bool = False
) -> list[Setting]:
    """List the settings from which `OLTSP-Mixture-v0` draws its episodes.

    Each setting is (sampling weight, kind of space or task's name, environment arguments). The
    settings cover all eight kinds of space, with and without the return to the origin, and many
    kinds of predictions and releases.

    `focus` is a kind of space that gets two thirds of the instances of up to ten requests. `closed`
    says whether the variant so favoured is the one that returns to the origin. If `focus` is None,
    the flower (loops that meet at the origin) is favoured, but less strongly. `large` adds settings
    of 15 to 130 requests. `tasks` adds the benchmark's tasks, with about 65% of the training steps.
    """
    if focus is not None and focus not in KINDS:
        raise ValueError(
            f"a mixture's focus must be a kind of space ({', '.join(KINDS)}), but {focus} is not"
        )
    settings = list(_small(focus, closed))
    if large:
        steps = 10 * sum(weight for weight, *_ in settings) * _LARGE_SHARE / (1 - _LARGE_SHARE)
        settings += [(share * steps, kind, given) for share, kind, given in _large()]
    if tasks:
        steps = sum(weight * np.mean(own.get("n_requests", 10)) for weight, _, own in settings)
        settings += _tasks(steps * _TASKS_SHARE / (1 - _TASKS_SHARE))
    return settings


def with_noisy_times(settings: list[Setting]) -> list[Setting]:
    """Replace each (weight, kind, arguments) setting by four that have predicted release times.

    The four differ in `release_noise`, the size of the errors of those times, and share the
    original setting's weight.
    """
    return [
        (weight * chance, kind, own | {"release_noise": share * _horizon_of(kind, own)})
        for weight, kind, own in settings
        for share, chance in _TIME_NOISES.items()
    ]


def _horizon_of(kind: str, arguments: dict[str, Any]) -> float:
    """Return the length of the period in which a task with these arguments releases requests."""
    return (task_for(kind).defaults | arguments).get("horizon", UniformReleases.horizon)


def _tasks(steps: float) -> list[Setting]:
    """List the benchmark's tasks as (sampling weight, name, arguments), for a training mix.

    `steps` is the amount of training that these tasks get together: the sum of each task's weight
    times its number of requests. Requests are counted because an episode's length grows with them.
    The task "flower" is listed a second time, with perfect predictions.
    """
    shares: list[Setting] = [(_TASK_WEIGHTS.get(name, 1), name, {}) for name in TASKS]
    shares.append((_EXACT_FLOWER_WEIGHT, "flower", {"noise": 0.0}))
    steps /= sum(share for share, *_ in shares)
    return [
        (steps * share / TASKS[name].defaults.get("n_requests", 10), name, own)
        for share, name, own in shares
    ]


def _small(focus: str | None, focus_closed: bool) -> Iterator[Setting]:
    """Yield the training mixture's settings of up to ten requests, as (weight, kind, arguments).

    Each kind of space is combined with each entry of `_VARIATIONS` (other noise, release times and
    so on), and with both values of `closed`. The kind `focus`, or else the flower, has extra weight
    where `closed` equals `focus_closed`.
    """
    boost = _FOCUS_BOOST if focus else _USUAL_BOOST
    for kind in KINDS:
        for closed in (True, False):
            factor = boost if (kind, closed) == (focus or "flower", focus_closed) else 1
            for weight, variation in _VARIATIONS:
                yield weight * factor, kind, {"closed": closed, **variation}


@cache
def _large() -> list[Setting]:
    """List the training mixture's 400 settings of 15 to 130 requests, drawn from a fixed seed.

    Each is (weight, kind of space, arguments). The weight is inversely proportional to the number
    of requests, so that each setting gets an equal share of the training steps.
    """
    rng = np.random.default_rng(0)
    settings = []
    for _ in range(_LARGE_SETTINGS):
        kind = str(rng.choice(_SPACES if rng.random() < 0.88 else _RARE_SPACES))
        n = int(rng.choice(_SIZES))
        space: Space = (
            random_streets(rng, int(rng.integers(5, 11)))
            if kind == "streets"
            else default_space(kind)
        )
        tour = solve(Trip(space, space.origin, space.sample(rng, (n,)), True), Effort(20)).finish
        arguments = {"space": space, "n_requests": n, "closed": bool(rng.random() < 0.75)}
        arguments["horizon"] = tour * rng.choice(_HORIZONS_IN_TOURS)
        arguments["releases"] = str(
            rng.choice(["uniform", "poisson", "bursts"], p=[0.8, 0.08, 0.12])
        )
        if rng.random() < 0.2:
            arguments |= {"locations": "clustered", "clusters": int(rng.integers(3, 9))}
            arguments["horizon"] = 0.6 * arguments["horizon"]  # type: ignore[operator]
        share = rng.choice(_RANDOM_SHARES)
        arguments |= (
            {"share": share} if share else {"noise": rng.choice(_NOISES_IN_LEGS) * tour / n}
        )
        kind = "graph" if kind == "streets" else kind
        settings.append((1 / (n * _LARGE_SETTINGS), kind, arguments))
    return settings
