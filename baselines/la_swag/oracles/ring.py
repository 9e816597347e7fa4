"""The oracle for the ring (Sections 6.2, 6.4). A flower's petals use the same ways."""

from itertools import accumulate
from operator import or_

from baselines.la_swag.oracles.structured import StructuredOracle, Ways, members
from oltsp_env.offline.layout import Chain


class Petal:
    """The requests on a cycle, and what the paper's walks on it cover."""

    def __init__(self, chain: Chain) -> None:
        self.rank = {request: rank for rank, request in enumerate(chain.points)}
        # [k]: the first k requests, clockwise
        self._before = list(accumulate((1 << request for request in chain.points), or_, initial=0))
        self.everything = self._before[-1]
        self._from = [self.everything ^ before for before in self._before]  # [k]: the others
        self._halves = [self._before[chain.first_half], self._from[chain.first_half]]
        # [q]: the requests before it on the short way, on the long way, and beyond it in its half
        self._near, self._far, self._beyond = {}, {}, {}
        for q, rank in self.rank.items():
            arcs, half = (self._before[rank], self._from[rank + 1]), int(rank >= chain.first_half)
            self._near[q], self._far[q] = arcs[half], arcs[1 - half]
            self._beyond[q] = self._far[q] & self._halves[half]

    def is_furthest(self, q: int, unreleased: int) -> bool:
        """Whether q is in U* of the line that snipping the cycle at its antipode leaves."""
        return not self._beyond[q] & unreleased

    def scans(self) -> list[int]:
        """To neither or to one end of the snipped line. Both ends cover what a full moon does."""
        return [0, *self._halves]

    def full_moon(self) -> list[int]:
        return [self.everything]

    def near_crescent(self, q: int) -> list[int]:
        return [self._near[q]]

    def far_crescent(self, q: int) -> list[int]:
        return [self._far[q]]

    def closed_ways(self, q: int, unreleased: int) -> list[int]:
        """Ways to q when the route does not end on this cycle.

        A sensible order only passes an unreleased request on its way out, in its one loop.
        """
        if not self.is_furthest(q, unreleased):
            return self.near_crescent(q)
        scans = [scan | self._near[q] for scan in self.scans()]
        return [*scans, *self.far_crescent(q), *self.full_moon()]

    def reaches(self) -> list[int]:
        """Out to any request from either side, and back or round."""
        return self._before + self._from

    def two_turns(self, q: int) -> list[int]:
        """Out to any request q₁ on one side, back through the origin, and round to q₂ = q."""
        rank = self.rank[q]
        clockwise = [self._before[rank] | suffix for suffix in self._from[rank + 1 : -1]]
        return clockwise + [self._from[rank] | prefix for prefix in self._before[1 : rank + 1]]

    def one_turn(self, q: int) -> list[int]:
        """Past q, or just to it, to any request q₂, and back to q."""
        rank = self.rank[q]
        return self._before[rank + 1 :] + self._from[: rank + 1]

    def open_ways(self, q: int) -> list[int]:
        """Ways to q when the route may end on this cycle."""
        return self.one_turn(q) + self.two_turns(q)


class RingOracle(StructuredOracle):
    """Closed: the line's dominators, crescents and full moons. Open: any turning points."""

    def prepare(self) -> None:
        self._petals = [Petal(chain) for chain in self.chains]  # none without requests

    def ways(self, released: int, unreleased: int) -> Ways:
        [ring] = self._petals
        for q in members(unreleased):
            yield q, ring.closed_ways(q, unreleased) if self.closed else ring.open_ways(q)
