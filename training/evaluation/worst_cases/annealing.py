"""One run of the search for worst cases, by simulated annealing.

A chain is a case that is changed again and again, and keeps its number of requests. While the
temperature, here called the heat, is high, a chain also accepts changes that lower the ratio, which
lets it leave a plateau. As the heat falls, the chains with the lowest ratios are dropped.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from random import Random
from typing import NamedTuple

from oltsp_env import Instance
from training.evaluation.worst_cases.scoring import Build, Case, ratio_on, scored
from training.evaluation.worst_cases.search_space import SearchSpace
from training.evaluation.worst_cases.variation import Variation
from training.evaluation.worst_cases.walks import Walk, padded, walk_of

SMALL = 5  # Cases have up to this many requests, unless more are asked for.
QUICK = 12  # Up to this many requests, an episode takes about a millisecond.
_HEAT_OF_ONE_REQUEST = 3.0


class Phase(NamedTuple):
    """One phase of an annealing run: how long it is, how many chains it has, and how it cools.

    Attributes
    ----------
    share
        The phase's share of the run's episodes.
    chains
        The number of cases that are changed side by side at its start.
    first_heat, last_heat
        The temperature at its start and at its end. The temperature is the share of the ratio that
        a chain gives up with a chance of 1/e.
    """

    share: float
    chains: int
    first_heat: float
    last_heat: float

    def cooled_for(self, n: int) -> "Phase":
        """Return a copy of this annealing phase whose starting temperature is at most 3 / n².

        `n` is the number of requests. The more requests an instance has, the less a change to one
        of them affects the policy's competitive ratio, so the temperature must be lower. The final
        temperature is multiplied by the square root of the factor applied to the starting one.
        """
        factor = min(_HEAT_OF_ONE_REQUEST / n**2 / self.first_heat, 1.0)
        return self._replace(
            first_heat=self.first_heat * factor, last_heat=self.last_heat * math.sqrt(factor)
        )


class Schedule(NamedTuple):
    """How one annealing run divides its episodes among random draws and four phases."""

    draws: float  # the share that goes to random walks with few requests
    small: Phase  # from the worst of those walks, with few requests
    largest: Phase  # with as many requests as are allowed
    shrinking: Phase  # on the worst case with ever fewer of its requests
    polish: Phase  # on the worst case of all


EXPLORING = Schedule(
    0.15,
    Phase(0.2, 6, 0.06, 0.002),
    Phase(0.5, 6, 0.12, 0.006),
    Phase(0.05, 1, 0.003, 0.0005),
    Phase(0.1, 1, 0.003, 0.00005),
)
# For a run that goes on from the cases of earlier ones.
REFINING = Schedule(
    0.0,
    Phase(0.05, 4, 0.005, 0.0005),
    Phase(0.8, 2, 0.006, 0.0008),
    Phase(0.11, 1, 0.002, 0.0003),
    Phase(0.04, 1, 0.0002, 0.00005),
)
# By this share of a phase, one chain is left.
_LAST_CHAIN_FROM = 0.8
_FEWEST_LEADING_EPISODES = 1000


@dataclass
class _Chain:
    """A case that the annealing changes step by step, with its highest-scoring state so far."""

    variation: Variation
    now: Case
    best: Case


def anneal(
    build: Build,
    search_space: SearchSpace,
    sizes: tuple[int, int],
    evaluations: int,
    seed: str,
    starts: Iterable[Instance] = (),
    schedule: Schedule = EXPLORING,
) -> list[Instance]:
    """Search by simulated annealing for the instances on which a policy has the highest ratio.

    Return the worst instance found for each number of requests. `build` makes the policy,
    `search_space` says which instances are allowed, and `sizes` holds the fewest and the most
    requests. The search plays about `evaluations` episodes, which `schedule` divides among its
    phases. A search for large instances first plays extra episodes on small ones, to find starting
    points.

    `starts` are known instances to start from. Their prediction errors are first reduced to what
    `search_space` allows. No result has a lower ratio than such an instance of the same size.
    """
    fewest, most = sizes
    given = [search_space.drawn_in(one) for one in starts if one.n]
    walks = [walk_of(one) for one in given]
    if schedule.draws and (fewest > SMALL or most > QUICK):
        # Large walks are rarely bad by chance, so a search among small ones gives them a start.
        episodes = max(evaluations // 4, _FEWEST_LEADING_EPISODES)
        leading = anneal(build, search_space, (1, SMALL), episodes, seed)
        walks += [padded(walk_of(one), fewest, search_space) for one in leading]
    run = _Run(build, search_space, evaluations, seed)
    begun = run.scored(walks)
    few = range(fewest, max(fewest, min(most - 1, SMALL)) + 1)
    cases = begun + run.drawn(max(round(schedule.draws * evaluations), 1), few)
    run.anneal([case for case in cases if len(case.walk) in few], schedule.small)
    # The worst of the random walks lie on a plateau, from which a chain finds less than from any
    # other walk. So only cases that an earlier search has found are taken over.
    grown = [padded(run.worst_case().walk, most, search_space)] if begun else []
    large = [case for case in begun if len(case.walk) >= most] + run.scored(grown)
    large += run.drawn(schedule.largest.chains - len(large), [most])
    run.anneal(large, schedule.largest.cooled_for(most))
    run.shrink(fewest, schedule.shrinking)
    run.anneal([run.worst_case()], schedule.polish)

    worst: dict[int, tuple[float, Instance]] = {}
    for instance in given + [case.instance for case in run.worst_by_size.values()]:
        found = ratio_on(build, instance)[0]
        if instance.n not in worst or found > worst[instance.n][0]:
            worst[instance.n] = found, instance
    return [worst[n][1] for n in sorted(worst)]


class _Run:
    """One annealing run, which remembers the worst case of each size that it has played."""

    def __init__(self, build: Build, search_space: SearchSpace, episodes: int, seed: str) -> None:
        self.worst_by_size: dict[int, Case] = {}
        self._build = build
        self._search_space = search_space
        self._episodes = episodes
        self._rng = Random(seed)
        self._anywhere = Variation(search_space, self._rng, is_on_line=False)
        self._on_line = Variation(search_space, self._rng, is_on_line=True)

    def worst_case(self) -> Case:
        """Return the candidate instance on which the policy has done worst so far, of any size."""
        return max(self.worst_by_size.values(), key=lambda case: case.score)

    def scored(self, walks: Sequence[Walk]) -> list[Case]:
        """Play the policy on each walk (an instance written as a route), and return the scores.

        Each score comes as a `Case`, with its instance. The run remembers the worst case so far for
        each number of requests.
        """
        cases = scored(self._build, walks, self._search_space)
        for case in cases:
            known = self.worst_by_size.get(len(case.walk))
            if known is None or case.score > known.score:
                self.worst_by_size[len(case.walk)] = case
        return cases

    def drawn(self, count: int, sizes: Sequence[int]) -> list[Case]:
        """Draw `count` random instances, and return each with the policy's score on it.

        Each number of requests is drawn from `sizes`. Every second instance lies on one line
        through the origin, since many worst cases need no more than a line.
        """
        variations = islice(cycle((self._on_line, self._anywhere)), max(count, 0))
        return self.scored([one.drawn(self._rng.choice(sizes)) for one in variations])

    def anneal(self, cases: Sequence[Case], phase: Phase) -> None:
        """Run one phase of simulated annealing, starting from the worst instances among `cases`.

        Several instances are changed at random, step by step and side by side, so as to raise the
        policy's ratio. `phase` says how many, for how long and at which temperatures. As the
        temperature falls, those with the lowest ratios are dropped. Nothing is returned:
        `self.worst_by_size` keeps the worst instance so far for each number of requests.
        """
        chains = [
            _Chain(self._variation_for(case.walk), case, case)
            for case in _worst_unlike(cases, phase.chains)
        ]
        episodes, played, at_first = round(phase.share * self._episodes), 0, len(chains)
        while chains and played < episodes:
            progress = played / episodes
            heat = phase.first_heat * (phase.last_heat / phase.first_heat) ** progress
            kept = round(at_first ** max(1 - progress / _LAST_CHAIN_FROM, 0.0))
            if kept < len(chains):
                chains = sorted(chains, key=lambda chain: -chain.best.score)[:kept]
            walks = [one.variation.varied(one.now.walk, one.now.length, heat) for one in chains]
            for chain, trial in zip(chains, self.scored(walks), strict=True):
                shrinkage = chain.now.scale - trial.scale
                if trial.score - chain.now.score >= heat * (shrinkage - self._rng.expovariate(1)):
                    chain.now = trial
                if trial.score > chain.best.score:
                    chain.best = trial
            played += len(chains)

    def shrink(self, fewest: int, phase: Phase) -> None:
        """Search for smaller instances on which the policy does badly, by removing requests.

        This shows how few requests a high competitive ratio really needs. The search starts from
        the worst known instance of the largest size found, or of 12 requests if larger ones were
        found. Each step removes the request whose removal leaves the highest ratio, and then
        anneals briefly with the settings in `phase`. The search stops at `fewest` requests.
        `self.worst_by_size` keeps the worst instance found for each number of requests.
        """
        sizes = range(min(max(self.worst_by_size), QUICK), fewest, -1)
        for n in filter(self.worst_by_size.__contains__, sizes):
            walk = self.worst_by_size[n].walk
            fewer = self.scored([walk[:k] + walk[k + 1 :] for k in range(n)])
            self.anneal(fewer, phase._replace(share=phase.share / len(sizes)))

    def _variation_for(self, walk: Walk) -> Variation:
        """Choose the source of random changes for a walk (an instance written as a route).

        If all of its locations and predictions lie on the search's fixed line through the origin,
        the changes keep them on that line. Otherwise they may move anywhere.
        """
        points = [point for stop in walk for point in (stop.location, stop.prediction)]
        return self._on_line if self._search_space.is_on_line(points) else self._anywhere


def _worst_unlike(cases: Sequence[Case], count: int) -> list[Case]:
    """Pick up to `count` instances with the highest ratios, only one for each ratio and size.

    Ratios are compared to three decimals. Many instances have the very same ratio, and would
    otherwise crowd out the rest as starting points of the search.
    """
    kinds: dict[tuple[float, int], Case] = {}
    for case in sorted(cases, key=lambda case: -case.score):
        kinds.setdefault((round(math.exp(case.score), 3), len(case.walk)), case)
    return list(kinds.values())[:count]
