"""Where an environment's instances come from: generators, or a list of the user's own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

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

# Blocks double in size up to this many requests, so a seeded reset stays cheap.
_BLOCK_REQUESTS = 16_384


@dataclass
class Streams:
    """Independent random streams, so that changing one part leaves the others as they were."""

    shapes: np.random.Generator
    locations: np.random.Generator
    releases: np.random.Generator
    predictions: np.random.Generator
    predicted_times: np.random.Generator
    draws: int = 0  # how many batches have come before


class Source(Protocol):
    @property
    def capacity(self) -> int:
        """The most requests that an instance can have."""

    def draw(self, streams: Streams, size: int) -> Batch:
        """At least one fresh instance, and `size` of them if that is convenient."""


@dataclass(frozen=True)
class Generated:
    """Instances of drawn requests, on one space or on a fresh one each.

    Without a `predictor`, the predictions are those that come with the requests, or else noisy.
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
        return self.requests.locations

    @property
    def releases(self) -> ReleaseProcess:
        return self.requests.releases

    def __post_init__(self) -> None:
        if self.grid and isinstance(self.space, Space):
            with_grid(self.space, self.grid)

    def draw(self, streams: Streams, size: int) -> Batch:
        space = self.space
        if not isinstance(space, Space):
            space, size = space(streams.shapes), 1
        counts = streams.shapes.integers(self.fewest, self.capacity + 1, size)
        points, times, stated, context = self.requests.draw(
            streams.locations, streams.releases, space, counts, self.capacity
        )
        if grid := self.grid:
            points, times = points_on_grid(space, points, grid), steps_until(times, grid) * grid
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


class Listed:
    """Given instances, at random or `in_turn`, with new predictions if there is a predictor."""

    labels: Sequence[str] | None = None  # what a log calls each
    # For each, what draws its predictions anew, if they come from a log's history.
    pasts: Sequence[Any] = ()
    conditions: Mapping[str, str] = {}  # what is known of how they came about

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
        self.predictor, self.in_turn, self.noisy_times = predictor, in_turn, noisy_times
        self.capacity = max(instance.n for instance in instances)
        checks.size(self.capacity, "an episode", checks.MAX_REQUESTS, checks.FEWER_REQUESTS)
        self._batches = [Batch.of(instance) for instance in instances]

    def draw(self, streams: Streams, size: int) -> Batch:
        count = len(self._batches)
        index = streams.draws % count if self.in_turn else int(streams.shapes.integers(count))
        batch = self._batches[index]
        if not self.in_turn and self.pasts and self.pasts[index]:  # A learner would memorise them.
            batch = batch._replace(predictions=self.pasts[index].draw(streams.predictions)[None])
        return _predicted(batch, self.predictor, self.noisy_times, streams)

    def dealt(self, hands: int) -> list["Listed"]:
        """A share for each of several environments. The last ones take what is left over, as they
        do in Stable-Baselines3's `evaluate_policy`.
        """
        listed, over = self.instances, len(self.instances) % hands
        shares = [listed[hand : len(listed) - over : hands] for hand in range(hands)]
        for back in range(1, over + 1):
            shares[-back].append(listed[-back])
        return [Listed(share or listed, self.predictor, True, self.noisy_times) for share in shares]


class Mixture:
    """Runs of instances from several sources, which take turns in proportion to their weights."""

    # Runs of one source stay short, so that any stretch of the stream holds the whole mixture.
    _LONGEST_RUN = 4

    def __init__(self, sources: Sequence[Source], weights: Sequence[float]) -> None:
        self.sources = list(sources)
        self.capacity = max(source.capacity for source in sources)
        self._thresholds = np.cumsum(weights) / np.sum(weights)

    def draw(self, streams: Streams, size: int) -> Batch:
        source = self.sources[int(np.searchsorted(self._thresholds, streams.shapes.random()))]
        return source.draw(streams, self._LONGEST_RUN)


class InstanceStream:
    """The endless sequence of instances that a source and a seed define.

    It does not depend on how many are taken at a time, so scalar environments, vector
    environments and commands all see the same instances.
    """

    def __init__(self, source: Source, rng: np.random.Generator) -> None:
        self.source, self.rng = source, rng
        seeds = np.random.SeedSequence(int(rng.integers(2**63))).spawn(5)
        self._streams = Streams(*(np.random.default_rng(seed) for seed in seeds))  # type: ignore[arg-type]
        self._block = source.draw(self._streams, 1)
        self._used = 0

    def take(self, count: int) -> Iterator[tuple[Batch, int, int]]:
        """The next `count` instances, as (batch, first row, number of rows)."""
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
        """The instances that an environment plays after `reset(seed=seed)`."""
        return cls(source, np.random.default_rng(checks.whole("seed", seed)))

    def instances(self, count: int) -> list[Instance]:
        return [
            batch.instance(row)
            for batch, first, taken in self.take(count)
            for row in range(first, first + taken)
        ]


def stream_for(
    source: Source, rng: np.random.Generator, running: InstanceStream | None
) -> InstanceStream:
    """The running stream, or a new one once a seed or an assignment has replaced the generator."""
    return running if running and running.rng is rng else InstanceStream(source, rng)


def with_predictions(batch: Batch, predictor: Predictor, rng: np.random.Generator) -> Batch:
    guesses = predictor(rng, batch)
    shape = batch.releases.shape
    if predicts_times(predictor):
        batch = batch._replace(predicted_releases=predictor.times(rng, batch))
    return batch._replace(predictions=checked_points("predictor", guesses, batch.space, shape))


def _predicted(
    batch: Batch, predictor: Predictor | None, noisy_times: NoisyTimes | None, streams: Streams
) -> Batch:
    if predictor is not None:
        batch = with_predictions(batch, predictor, streams.predictions)
    if noisy_times is None:
        return batch
    return batch._replace(predicted_releases=noisy_times.times(streams.predicted_times, batch))


def release_process(source: Source) -> ReleaseProcess | None:
    """What a policy that plans with it is told, where a source has one."""
    if not isinstance(source, Generated):
        return None
    return ReleasesOnGrid(source.releases, source.grid) if source.grid else source.releases


def is_timed(source: Source) -> bool:
    """Whether every instance of a source has predicted release times."""
    if isinstance(source, Mixture):
        return all(map(is_timed, source.sources))
    if any(predicts_times(getattr(source, part, None)) for part in ("noisy_times", "predictor")):
        return True
    return isinstance(source, Listed) and all(
        one.predicted_releases is not None for one in source.instances
    )


def size_range(source: Source) -> tuple[int, int]:
    """The fewest and the most requests that a source's instances have."""
    if isinstance(source, Mixture):
        return min(size_range(one)[0] for one in source.sources), source.capacity
    if isinstance(source, Listed):
        return min(instance.n for instance in source.instances), source.capacity
    return getattr(source, "fewest", source.capacity), source.capacity
