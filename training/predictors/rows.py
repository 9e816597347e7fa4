"""What a predictor learns from and is tested on: instances, and their requests as plain arrays."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from baselines.models.types import EnvLike
from oltsp_env import HabitualLocations, Instance, Log, Space, checks
from oltsp_env.generators.field import FieldLocations
from oltsp_env.generators.predictors import Predictor
from oltsp_env.generators.sources import Generated, InstanceStream, Listed, Source
from oltsp_env.tasks.arguments import has_whole_requests
from oltsp_env.tasks.fingerprints import are_seen, fingerprints
from oltsp_env.tasks.ids import kind_of
from oltsp_env.tasks.keywords import Instances, SourceArguments, named_in, spelled_out
from oltsp_env.tasks.training_record import TrainingRecord, caveats_in_words, record_of, unseen_rows
from training.evaluation.playing.effects import warn_of_no_effect, without_options
from training.evaluation.playing.setting import Setting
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
    record: TrainingRecord = field(default_factory=TrainingRecord)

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


@spelled_out
def predictor_rows(
    env: EnvLike | None = None,
    *,
    instances: Instances | None = None,
    train_rows: int | None = None,
    train_share: float | None = None,
    seed: int = 0,
    **arguments: Unpack[SourceArguments],
) -> Rows:
    """The rows that `train_predictor` uses for the same arguments, for fitting a model elsewhere.

    `train_predictor(model=fitted, steps=0)` then makes a predictor of it, and fits nothing.
    """
    given = without_options(arguments, "a predictor's rows")
    setting = setting_for(env, instances, given, predictor_rows, {"locations": "habits"})
    return rows_of(setting, train_rows, train_share, seed)


def setting_for(
    env: EnvLike | None,
    instances: Instances | None,
    arguments: Mapping[str, Any],
    taker: Callable[..., Any],
    generators: Mapping[str, Any],
) -> Setting:
    """Read a function's task. `generators` are the defaults for an id that draws its instances."""
    is_drawn = (
        isinstance(env, str)
        and instances is None
        and not has_whole_requests(kind_of(env), arguments)
    )
    return Setting.read(
        env, instances, {**(generators if is_drawn else {}), **named_in(arguments)}, taker
    )


def rows_of(
    setting: Setting,
    count: int | None,
    share: float | None,
    seed: int,
    base: Predictor | None = None,
) -> Rows:
    """Split a task into rows to train on and rows to test on.

    `base` is a predictor that the new one builds on. None of its own rows is tested on.
    """
    count = count if count is None else checks.whole("train_rows", count, 1)
    source = setting.source
    if isinstance(source, Generated):
        if share is not None:
            warn_of_no_effect(["train_share"], "on generated instances")
        rows = _generated(source, count or _TRAIN_ROWS, seed)
    elif isinstance(source, Listed):
        share = checks.number("train_share", _TRAIN_SHARE if share is None else share, 0, 1)
        rows = _split(setting, source, count, share, base)
    else:
        raise ValueError("a predictor learns from generated or listed instances, or from a log")
    for note in caveats_in_words("the predictor", record_of(base).caveats([], setting.conditions)):
        warnings.warn(note, stacklevel=3)
    is_listed = isinstance(source, Listed)
    record = TrainingRecord(setting.conditions, (fingerprints(rows.train),) if is_listed else ())
    return replace(rows, record=record)


def _split(
    setting: Setting, source: Listed, count: int | None, share: float, base: Predictor | None
) -> Rows:
    """The earliest `share` of a log's rows, or of the listed instances, is for training."""
    log, *others = setting.given.get("instances", [None])
    learned = None
    if isinstance(log, Log) and not others:
        if source.noisy_times is not None:
            raise ValueError("release_noise does not apply to a log that a predictor learns from")
        early, late = log.split(share)
        closed = setting.given.get("closed") is not False
        train, test = early.instances(closed), unseen_rows(late, base).instances(closed)
        if train:
            learned = log.frame | {"trained_until": float(early.times.max()), "cut": log.cut}
            learned["last_start"] = float(early.starts().max())
    else:
        first = int(share * len(source.instances))
        train, test = source.instances[:first], source.instances[first:]
    seen = are_seen(record_of(base).rows, test)
    test = [one for one, is_seen in zip(test, seen, strict=True) if not is_seen]
    if base is not None and not test:
        raise ValueError("the predictor has learned from all the rows that would be tested on")
    return replace(_listed(train, test, count), log=learned)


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
