"""What a predictor learns from and is tested on: instances, and their requests as plain arrays."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from baselines.models.types import EnvLike
from oltsp_env import HabitualLocations, Instance, Log, Space, checks
from oltsp_env.generators.field import FieldLocations
from oltsp_env.generators.sources import Generated, InstanceStream, Listed, Source
from training.evaluation.playing.setting import Setting
from training.evaluation.types import Instances
from training.learning import TRAINING_SEEDS
from training.predictors.chart import Chart

_TRAIN_ROWS, _TRAIN_SHARE, _TEST_EPISODES, _TEST_ROWS = 60_000, 0.7, 1000, 20_000

LearnableLocations = HabitualLocations | FieldLocations


@dataclass(frozen=True)
class Rows:
    """A row for each request.

    Attributes
    ----------
    train_context, test_context
        [row, feature]
    train_coordinates, test_coordinates
        [row, coordinate]: the true places.
    """

    source: Source  # draws only from what may be trained on
    train: list[Instance]
    test: list[Instance]
    locations: LearnableLocations | None = None
    log: dict[str, Any] | None = None

    @cached_property
    def train_context(self) -> np.ndarray:
        return _contexts(self.train)

    @cached_property
    def test_context(self) -> np.ndarray:
        return _contexts(self.test)

    @cached_property
    def train_locations(self) -> np.ndarray:
        return np.concatenate([one.locations for one in self.train])

    @property
    def train_coordinates(self) -> np.ndarray:
        return self._charted[1][: len(self.train_locations)]

    @property
    def test_coordinates(self) -> np.ndarray:
        return self._charted[1][len(self.train_locations) :]

    @property
    def chart(self) -> Chart:
        return self._charted[0]

    @cached_property
    def _charted(self) -> tuple[Chart, np.ndarray]:
        points = [self.train_locations, *(one.locations for one in self.test)]
        return Chart.of(self.train[0].space, np.concatenate(points))

    def __repr__(self) -> str:
        counts = (sum(one.n for one in part) for part in (self.train, self.test))
        return "<Rows: {:,} to train on and {:,} to test on>".format(*counts)


def predictor_rows(
    env: EnvLike | None = None,
    *,
    instances: Instances | None = None,
    train_rows: int | None = None,
    train_share: float | None = None,
    seed: int = 0,
    **arguments: Any,
) -> Rows:
    """The rows that `train_predictor` uses for the same arguments, for fitting a model elsewhere.

    `train_predictor(model=fitted, steps=0)` then makes a predictor of it, and fits nothing.
    """
    if isinstance(env, str) and instances is None:
        arguments = {"locations": "habits"} | arguments
    return rows_of(env, instances, train_rows, train_share, seed, arguments)


def rows_of(
    env: Any,
    instances: Any,
    count: int | None,
    share: float | None,
    seed: int,
    arguments: dict[str, Any],
) -> Rows:
    count = count if count is None else checks.whole("train_rows", count, 1)
    if isinstance(instances, Log):
        checks.arguments("train_predictor on a log", arguments, ["closed"])
        early, late = instances.split(_TRAIN_SHARE if share is None else share)
        closed = arguments.get("closed") is not False
        rows = _listed(early.instances(closed), late.instances(closed), count)
        seen = {
            "trained_until": float(early.times.max()),
            "last_start": float(early.starts().max()),
        }
        return replace(rows, log=instances.frame | seen | {"cut": instances.cut})
    source = Setting.of(env, instances, **arguments).source
    if isinstance(source, Generated):
        if share is not None:
            warn_of_no_effect(["train_share"], "on generated instances")
        return _generated(source, count or _TRAIN_ROWS, seed)
    if not isinstance(source, Listed):
        raise ValueError("a predictor learns from generated or listed instances, or from a log")
    share = checks.number("train_share", _TRAIN_SHARE if share is None else share, 0, 1)
    first = int(share * len(source.instances))
    return _listed(source.instances[:first], source.instances[first:], count)


def warn_of_no_effect(names: Sequence[str], reason: str) -> None:
    for name in names:
        warnings.warn(f"{name} has no effect {reason}", stacklevel=4)


def _generated(source: Generated, count: int, seed: int) -> Rows:
    if not isinstance(source.space, Space):
        raise ValueError("a predictor learns one space, so --space random does not apply")
    size = max(source.capacity, 1)
    train = InstanceStream.seeded(source, TRAINING_SEEDS + seed).instances(max(count // size, 1))
    test = InstanceStream.seeded(source, seed).instances(
        min(_TEST_EPISODES, max(_TEST_ROWS // size, 1))
    )
    learnable = source.locations if isinstance(source.locations, LearnableLocations) else None
    return Rows(source, train, test, learnable)


def _listed(train: list[Instance], test: list[Instance], count: int | None) -> Rows:
    """`count` keeps the last instances that have so many requests."""
    if not train or not test:
        raise ValueError("there are too few instances to keep some apart for testing")
    if count is not None:
        train = train[-1 - int(np.searchsorted(np.cumsum([one.n for one in train[::-1]]), count)) :]
    return Rows(Listed(train, None), train, test)


def _contexts(instances: Sequence[Instance]) -> np.ndarray:
    filled = [instance for instance in instances if instance.n]
    contexts = [instance.context for instance in filled if instance.context is not None]
    if not filled or len(contexts) < len(filled):
        raise ValueError(
            "there is nothing to learn from: every request needs a context "
            "(--locations habits or field, or --context for a log)"
        )
    if len({one.space for one in filled}) > 1 or len({one.shape[1] for one in contexts}) > 1:
        raise ValueError("a predictor learns one space and one size of context, but these vary")
    return np.concatenate(contexts)
