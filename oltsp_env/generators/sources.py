"""Where an environment's instances come from: generators, or a list of the user's own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from oltsp_env import checks
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.grid import ReleasesOnGrid, points_on_grid, steps_until, with_grid
from oltsp_env.generators.locations import Locations
from oltsp_env.generators.predicted_times import NoisyTimes, predicts_times
from oltsp_env.generators.predictors import NoisyPredictions, Predictor
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.generators.requests import (
    SeparateRequests,
    SpaceOrMaker,
    WholeRequests,
    checked_points,
)
from oltsp_env.instance import Instance
from oltsp_env.spaces.space import Space

# A stream draws batches that start with one instance, which keeps a seeded reset cheap, and double
# in size up to this many requests.
_BLOCK_REQUESTS = 16_384


@dataclass
class Streams:
    """The random number generators for drawing instances, one for each part of an instance.

    The generators are independent, so that changing how one part is drawn leaves the other parts as
    they were. `shapes` decides the space, the number of requests, and any choice among listed
    instances or sources.
    """

    shapes: np.random.Generator
    locations: np.random.Generator
    releases: np.random.Generator
    predictions: np.random.Generator
    predicted_times: np.random.Generator
    draws: int = 0  # how many batches have come before


class Source(Protocol):
    """The interface of anything that supplies an environment with instances."""

    @property
    def capacity(self) -> int:
        """The most requests that an instance can have."""

    def draw(self, streams: Streams, size: int) -> Batch:
        """Draw a batch of at least one instance, with the random number generators in `streams`.

        `size` is the number of instances wanted, but a source may return another number.
        """


@dataclass(frozen=True)
class Generated:
    """A source of random instances, either all on one space or each on a newly drawn space.

    Attributes
    ----------
    space
        The space, or a function that draws one for each instance.
    closed
        Whether the server must return to the origin.
    fewest, capacity
        The number of requests is uniform from `fewest` to `capacity`.
    requests
        What draws the requests' locations and release times.
    predictor
        What predicts the locations. Without it, the predictions are those that `requests` draws, or
        else the true locations plus the default noise.
    noisy_times
        What predicts the release times, if they are predicted.
    grid
        If given, all places and times are rounded to multiples of this step.
    """

    space: SpaceOrMaker
    closed: bool
    fewest: int
    capacity: int
    requests: SeparateRequests | WholeRequests
    predictor: Predictor | None
    noisy_times: NoisyTimes | None = None
    grid: float | None = None

    @property
    def locations(self) -> Locations | None:
        """The generator of locations, or None if locations and times are drawn together."""
        return self.requests.locations

    @property
    def releases(self) -> ReleaseProcess:
        """The generator of release times, whose times are not yet rounded to any `grid`."""
        return self.requests.releases

    def __post_init__(self) -> None:
        if self.grid and isinstance(self.space, Space):
            with_grid(self.space, self.grid)

    def draw(self, streams: Streams, size: int) -> Batch:
        """Draw a batch of `size` random instances, or of one if each instance has its own space."""
        space = self.space
        if not isinstance(space, Space):
            space = space(streams.shapes)
            size = 1
        counts = streams.shapes.integers(self.fewest, self.capacity + 1, size)
        points, times, stated, context = self.requests.draw(
            streams.locations, streams.releases, space, counts, self.capacity
        )
        if grid := self.grid:
            points = points_on_grid(space, points, grid)
            times = steps_until(times, grid) * grid
        batch = Batch(space, self.closed, counts, points, times, points, context)
        predictor = self.predictor
        if stated is not None:
            batch = batch._replace(predictions=stated)
        elif predictor is None:
            predictor = NoisyPredictions()
        batch = _predicted(batch, predictor, self.noisy_times, streams)
        if grid and batch.predicted_releases is not None:
            batch = batch._replace(
                predicted_releases=(batch.predicted_releases / grid).round() * grid
            )
        if grid:
            batch = batch._replace(predictions=points_on_grid(space, batch.predictions, grid))
        return batch


class PredictionPool(Protocol):
    """The interface of a set of places from which one instance's predictions can be drawn anew."""

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw a predicted point for each request of the instance."""


class Listed:
    """A source that supplies instances from a given list, at random or else `in_turn`.

    A `predictor` replaces an instance's predicted locations each time that the instance is drawn,
    and `noisy_times` replaces its predicted release times.
    """

    labels: Sequence[str] | None = None  # each instance's name, if it comes from a log
    # For each instance, what draws new predictions for it, if they come from a log's history.
    pasts: Sequence[PredictionPool | None] = ()
    # What is known of how the instances were made, such as a log's speed.
    conditions: Mapping[str, str] = {}

    def __init__(
        self,
        instances: Sequence[Instance],
        predictor: Predictor | None,
        in_turn: bool = False,
        noisy_times: NoisyTimes | None = None,
    ) -> None:
        if not instances:
            raise ValueError("instances must hold at least one instance, got none")
        self.instances = list(instances)
        self.predictor = predictor
        self.in_turn = in_turn
        self.noisy_times = noisy_times
        self.capacity = max(instance.n for instance in instances)
        checks.size(self.capacity, "an episode", checks.MAX_REQUESTS, checks.FEWER_REQUESTS)
        self._batches = [Batch.of(instance) for instance in instances]

    def draw(self, streams: Streams, size: int) -> Batch:
        """Return a batch that holds one instance from this source's list. `size` is ignored.

        If `self.in_turn` is true, successive calls cycle through the list in order. Otherwise the
        instance is chosen at random. A randomly chosen instance from a log of real requests also
        gets new predictions, if `self.pasts` has locations of earlier requests to draw them from.

        Finally, `self.predictor` replaces the predicted locations and `self.noisy_times` the
        predicted release times, each only if it is set. `streams` holds the random number
        generators.
        """
        count = len(self._batches)
        index = streams.draws % count if self.in_turn else int(streams.shapes.integers(count))
        batch = self._batches[index]
        # Predictions from a log's history are drawn anew, or a learner would memorise them.
        if not self.in_turn and self.pasts and (past := self.pasts[index]):
            batch = batch._replace(predictions=past.draw(streams.predictions)[None])
        return _predicted(batch, self.predictor, self.noisy_times, streams)

    def dealt(self, hands: int) -> list["Listed"]:
        """Divide the instances among parallel environments, and return an instance source for each.

        `hands` is the number of environments. Each source supplies its share of the instances in
        order. If the instances do not divide evenly, the last environments get one more, as in
        Stable-Baselines3's `evaluate_policy`. An environment whose share would be empty gets all
        the instances.
        """
        listed = self.instances
        over = len(self.instances) % hands
        shares = [listed[hand : len(listed) - over : hands] for hand in range(hands)]
        for back in range(1, over + 1):
            shares[-back].append(listed[-back])
        return [Listed(share or listed, self.predictor, True, self.noisy_times) for share in shares]


class Mixture:
    """A source that draws a few instances at a time from one of several other sources.

    Each time, a source is chosen at random, with a chance in proportion to its weight.
    """

    # Runs of one source stay short, so that any stretch of the stream holds the whole mixture.
    _LONGEST_RUN = 4

    def __init__(self, sources: Sequence[Source], weights: Sequence[float]) -> None:
        self.sources = list(sources)
        self.capacity = max(source.capacity for source in sources)
        self._thresholds = np.cumsum(weights) / np.sum(weights)

    def draw(self, streams: Streams, size: int) -> Batch:
        """Choose one of several sources of instances at random, by weight, and draw its batch.

        `size` is ignored. The source is asked for just four instances, so that the sources
        alternate often.
        """
        source = self.sources[int(np.searchsorted(self._thresholds, streams.shapes.random()))]
        return source.draw(streams, self._LONGEST_RUN)


class InstanceStream:
    """The endless sequence of instances that a source and a seed define.

    The sequence does not depend on how many instances are taken at a time, so single environments,
    vector environments and commands all see the same instances.
    """

    def __init__(self, source: Source, rng: np.random.Generator) -> None:
        self.source = source
        self.rng = rng
        seeds = np.random.SeedSequence(int(rng.integers(2**63))).spawn(5)
        self._streams = Streams(*(np.random.default_rng(seed) for seed in seeds))  # type: ignore[arg-type]
        self._block = source.draw(self._streams, 1)
        self._used = 0

    def take(self, count: int) -> Iterator[tuple[Batch, int, int]]:
        """Take the next `count` instances from an endless stream of them, and yield them in groups.

        Each group is (batch, index of the first instance, number of instances), and stands for that
        many consecutive instances of the batch. New batches are drawn from the stream's source as
        needed.
        """
        while count:
            if self._used == self._block.size:
                largest = max(_BLOCK_REQUESTS // max(self.source.capacity, 1), 1)
                self._streams.draws += 1
                self._block = self.source.draw(self._streams, min(2 * self._used, largest))
                self._used = 0
            taken = min(count, self._block.size - self._used)
            self._used += taken
            count -= taken
            yield self._block, self._used - taken, taken

    @classmethod
    def seeded(cls, source: Source, seed: int) -> Self:
        """Return the stream of the instances that an environment plays after `reset(seed=seed)`."""
        return cls(source, np.random.default_rng(checks.whole("seed", seed)))

    def instances(self, count: int) -> list[Instance]:
        """Take the next `count` instances from the stream, and return them as a list."""
        return [
            batch.instance(row)
            for batch, first, taken in self.take(count)
            for row in range(first, first + taken)
        ]


def stream_for(
    source: Source, rng: np.random.Generator, running: InstanceStream | None
) -> InstanceStream:
    """Return the `running` stream of instances if it was made from `rng`, and else a new stream.

    A stream is an endless sequence of instances from `source`. An environment's `rng` is replaced
    by a seeded reset or by an assignment to `np_random`, and its sequence must then start anew.
    """
    return running if running and running.rng is rng else InstanceStream(source, rng)


def with_predictions(batch: Batch, predictor: Predictor, rng: np.random.Generator) -> Batch:
    """Return a copy of the batch whose predicted locations come from `predictor`.

    If the predictor also predicts release times, the copy has those too.
    """
    guesses = predictor(rng, batch)
    shape = batch.releases.shape
    if predicts_times(predictor):
        batch = batch._replace(predicted_releases=predictor.times(rng, batch))
    return batch._replace(predictions=checked_points("predictor", guesses, batch.space, shape))


def _predicted(
    batch: Batch, predictor: Predictor | None, noisy_times: NoisyTimes | None, streams: Streams
) -> Batch:
    """Return the batch with new predictions, drawn with the random generators in `streams`.

    `predictor` replaces the predicted locations, and the predicted release times if it predicts
    those too. `noisy_times` then replaces the predicted release times. Either is skipped if None.
    """
    if predictor is not None:
        batch = with_predictions(batch, predictor, streams.predictions)
    if noisy_times is None:
        return batch
    return batch._replace(predicted_releases=noisy_times.times(streams.predicted_times, batch))


def release_process(source: Source) -> ReleaseProcess | None:
    """Return the distribution of a source's release times, for policies that plan by sampling it.

    If the source rounds its times up to multiples of a step (`grid`), so does the result. The
    result is None unless the source generates random instances (`Generated`), so it is None for a
    list of instances or a mix of several sources.
    """
    if not isinstance(source, Generated):
        return None
    return ReleasesOnGrid(source.releases, source.grid) if source.grid else source.releases


def is_timed(source: Source) -> bool:
    """Tell whether every instance from `source` is known to have predicted release times.

    That is so if it has a predictor of release times, if it is a list of instances that all have
    such predictions, or if it mixes sources that all pass this test.
    """
    if isinstance(source, Mixture):
        return all(map(is_timed, source.sources))
    if any(predicts_times(getattr(source, part, None)) for part in ("noisy_times", "predictor")):
        return True
    return isinstance(source, Listed) and all(
        one.predicted_releases is not None for one in source.instances
    )


def size_range(source: Source) -> tuple[int, int]:
    """Return the fewest and the most requests that an instance of the source can have."""
    if isinstance(source, Mixture):
        return min(size_range(one)[0] for one in source.sources), source.capacity
    if isinstance(source, Listed):
        return min(instance.n for instance in source.instances), source.capacity
    return getattr(source, "fewest", source.capacity), source.capacity
