"""A predictor's training and test data: instances, and their requests as plain arrays."""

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

_TRAIN_ROWS = 60_000
_TRAIN_SHARE = 0.7
_TEST_EPISODES = 1000
_TEST_ROWS = 20_000

LearnableLocations = HabitualLocations | FieldLocations


@dataclass(frozen=True)
class Rows:
    """A predictor's training and test data, as instances and as arrays with a row for each request.

    Attributes
    ----------
    source
        Draws only instances that may be trained on.
    train, test
        The instances to train on, and the instances to test on.
    locations
        The generator of the places, if it is "habits" or "field".
    log
        If the rows are a log's: its origin, speed and context columns, and where the training ends.
    record
        A description of the training data, by which a later report can warn of an unfair score.
    """

    source: Source
    train: list[Instance]
    test: list[Instance]
    locations: LearnableLocations | None = None
    log: dict[str, Any] | None = None
    record: TrainingRecord = field(default_factory=TrainingRecord)

    @cached_property
    def train_context(self) -> np.ndarray:
        """The features (contexts) of the training requests, in the shape [request, feature]."""
        return _contexts(self.train)

    @cached_property
    def test_context(self) -> np.ndarray:
        """The features (contexts) of the test requests, in the shape [request, feature]."""
        return _contexts(self.test)

    @cached_property
    def train_locations(self) -> np.ndarray:
        """The true places of the training requests, as points of the space."""
        return np.concatenate([one.locations for one in self.train])

    @property
    def train_coordinates(self) -> np.ndarray:
        """The training requests' true locations, as the coordinates that a user's model predicts.

        The shape is [request, coordinate]. On a graph, the coordinates are x and y on its map or
        drawing.
        """
        return self._charted[1][: len(self.train_locations)]

    @property
    def test_coordinates(self) -> np.ndarray:
        """The test requests' true locations, as the coordinates that a user's model predicts.

        The shape is [request, coordinate]. On a graph, the coordinates are x and y on its map or
        drawing.
        """
        return self._charted[1][len(self.train_locations) :]

    @property
    def chart(self) -> Chart:
        """The converter from the coordinates that a user's model predicts to the space's points."""
        return self._charted[0]

    @cached_property
    def _charted(self) -> tuple[Chart, np.ndarray]:
        """A converter from coordinates to points of the space, and all requests' true coordinates.

        The coordinates are those that a user's model predicts. The training requests come first,
        and then the test requests.
        """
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
    """Return the data that `train_predictor` would use, so that you can fit a model on it yourself.

    `train_predictor(model=fitted, steps=0)`, with the same other arguments, then makes a predictor
    of your model and fits nothing.

    Parameters
    ----------
    env
        A Gymnasium id or an environment, whose instances are drawn. With an id, `locations` is
        "habits" by default.
    instances
        Your own instances, files or log, in place of `env`. Each request needs a context.
    train_rows
        The number of requests to train on, rounded to whole instances. By default it is 60,000
        generated requests, or all of your own. Of your own, the latest are kept.
    train_share
        The earliest share of a log's rows, or of your instances, that is for training. The rest is
        for testing. The default is 0.7.
    seed
        Seeds the generated instances.
    **arguments
        Those of `gym.make` that decide the instances, such as `locations` and `n_requests`.

    Returns
    -------
    Rows
        Its arrays `train_context` and `test_context` have the shape [row, feature], with a row for
        each request. `train_coordinates` and `test_coordinates` have the true places, in the shape
        [row, coordinate]. `train` and `test` list the instances.

    Raises
    ------
    ValueError
        If there are too few instances to keep some for testing, or the space changes between them.

    Examples
    --------
    >>> rows = training.predictor_rows("OLTSP-Euclidean-v0", locations="field", train_rows=100)
    >>> rows.train_context.shape, rows.train_coordinates.shape
    ((100, 6), (100, 2))
    """
    given = without_options(arguments, "a predictor's rows")
    setting = setting_for(env, instances, given, predictor_rows, {"locations": "habits"})
    return rows_of(setting, train_rows, train_share, seed)


def setting_for(
    env: EnvLike | None,
    instances: Instances | None,
    arguments: Mapping[str, Any],
    taker: Callable[..., object],
    generators: Mapping[str, object],
) -> Setting:
    """Build the `Setting` (the source of instances and the options) for a predictor's training.

    `env`, `instances` and `arguments` are what the user passed to the public function `taker`.
    `generators` holds defaults for `arguments`, such as `locations="habits"`. These defaults apply
    only if no `instances` are given, and `env` is a Gymnasium id whose task has one generator for
    locations and another for release times.
    """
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
    """Draw or split a task's instances into a predictor's training data and test data.

    `count` is the number of requests to train on. If the instances are given and not generated, the
    earliest `share` of them may be trained on. `base` is a predictor that the new predictor builds
    on, and given instances that `base` learned from are not tested on.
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
    """Split the user's instances into the earliest `share` for training and the rest for testing.

    A log (a table of real requests) is split by its rows. Of the training part, about the last
    `count` requests are kept, or all if it is None. Instances that the predictor `base` learned
    from are left out of the test.
    """
    log, *others = setting.given.get("instances", [None])
    learned = None
    if isinstance(log, Log) and not others:
        if source.noisy_times is not None:
            raise ValueError("release_noise does not apply to a log that a predictor learns from")
        early, late = log.split(share)
        closed = setting.given.get("closed") is not False
        train = early.instances(closed)
        test = unseen_rows(late, base).instances(closed)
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
    """Draw a predictor's data: instances with about `count` requests in all, and test instances.

    The test instances come from another seed. There are 1,000 of them, or fewer if they could hold
    more than 20,000 requests. A source whose space changes between instances raises `ValueError`.
    """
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
    """Bundle training and test instances as `Rows`, the data for training a predictor.

    Unless `count` is None, only the last training instances are kept, as many as hold `count`
    requests. An empty `train` or `test` raises a ValueError.
    """
    if not train or not test:
        raise ValueError("there are too few instances to keep some apart for testing")
    if count is not None:
        requests_from_the_end = np.cumsum([one.n for one in train[::-1]])
        kept = int(np.searchsorted(requests_from_the_end, count)) + 1
        train = train[-kept:]
    return Rows(Listed(train, None), train, test)


def _contexts(instances: Sequence[Instance]) -> np.ndarray:
    """Stack the features (contexts) of the instances' requests, in the shape [request, feature].

    Raises
    ------
    ValueError
        If a request has no context, or the space or the size of the context varies.
    """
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
