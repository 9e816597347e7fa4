"""The oracle for the ring (Sections 6.2, 6.4), and the walks on a cycle that flowers use too."""

from itertools import accumulate
from operator import or_

from baselines.la_swag.oracles.structured import StructuredOracle, Ways, members
from oltsp_env.offline.layout import Chain


class Petal:
    """The requests on one cycle, and which of them each of the paper's walks on the cycle passes.

    A set of requests is an integer with one bit for each request. q is the first unreleased request
    of an order, and the base is the point at which the server enters the cycle.
    """

    def __init__(self, chain: Chain) -> None:
        self.rank = {request: rank for rank, request in enumerate(chain.points)}
        # [k]: the first k requests, clockwise
        self._before = list(accumulate((1 << request for request in chain.points), or_, initial=0))
        self.everything = self._before[-1]
        self._from = [self.everything ^ before for before in self._before]  # [k]: the others
        self._halves = [self._before[chain.first_half], self._from[chain.first_half]]
        # [q]: the requests before it on the short way, on the long way, and beyond it in its half
        self._near = {}
        self._far = {}
        self._beyond = {}
        for q, rank in self.rank.items():
            arcs = self._before[rank], self._from[rank + 1]
            half = int(rank >= chain.first_half)
            self._near[q], self._far[q] = arcs[half], arcs[1 - half]
            self._beyond[q] = self._far[q] & self._halves[half]

    def is_furthest(self, q: int, unreleased: int) -> bool:
        """Say whether no unreleased request lies beyond request q in its half of the cycle.

        The halves run both ways from the point at which the server enters the cycle to the opposite
        point. `unreleased` is a bit set. The paper calls the set of such furthest requests U*.
        """
        return not self._beyond[q] & unreleased

    def scans(self) -> list[int]:
        """List the requests passed by staying off the cycle, or going out and back in either half.

        The result is three bit sets, of which the first is empty. Going out and back in both halves
        is left out, since a full loop passes the same requests.
        """
        return [0, *self._halves]

    def full_moon(self) -> list[int]:
        """Return a list of one bit set: all the cycle's requests, which a full loop passes."""
        return [self.everything]

    def near_crescent(self, q: int) -> list[int]:
        """Return a list of one bit set: the requests on the shorter arc to request q.

        The arc starts where the server enters the cycle.
        """
        return [self._near[q]]

    def far_crescent(self, q: int) -> list[int]:
        """Return a list of one bit set: the requests on the longer arc to request q.

        The arc starts where the server enters the cycle.
        """
        return [self._far[q]]

    def closed_ways(self, q: int, unreleased: int) -> list[int]:
        """List the bit sets of this cycle's requests that a route may pass before request q.

        q is the route's first unreleased request, and the route does not end on this cycle. The
        sets are those of the shorter arc to q (alone, or after going out and back in either half of
        the cycle), of the longer arc, and of a full loop. If a request in the bit set `unreleased`
        lies beyond q in its half, only the shorter arc is listed, since the routes worth listing
        pass an unreleased request only on their way out, in their one loop.
        """
        if not self.is_furthest(q, unreleased):
            return self.near_crescent(q)
        scans = [scan | self._near[q] for scan in self.scans()]
        return [*scans, *self.far_crescent(q), *self.full_moon()]

    def reaches(self) -> list[int]:
        """List the bit sets of requests passed by driving along the cycle as far as any request.

        Both directions are listed. The server then comes back, or goes on round the cycle.
        """
        return self._before + self._from

    def two_turns(self, q: int) -> list[int]:
        """List the bit sets of requests passed by routes that reach request q after turning back.

        Such a route goes out along the cycle to any request in one direction, comes back to where
        it entered the cycle, and goes on to q in the other direction.
        """
        rank = self.rank[q]
        clockwise = [self._before[rank] | suffix for suffix in self._from[rank + 1 : -1]]
        return clockwise + [self._from[rank] | prefix for prefix in self._before[1 : rank + 1]]

    def one_turn(self, q: int) -> list[int]:
        """List the bit sets of requests passed by driving to request q, or beyond q and back.

        The server may go round the cycle in either direction, and turn back at any request.
        """
        rank = self.rank[q]
        return self._before[rank + 1 :] + self._from[: rank + 1]

    def open_ways(self, q: int) -> list[int]:
        """List the bit sets of this cycle's requests that a route may pass before request q.

        q is the route's first unreleased request, and the route ends on this cycle, as it may in
        the open variant.
        """
        return self.one_turn(q) + self.two_turns(q)


class RingOracle(StructuredOracle):
    """The exact oracle for a space that is a single cycle.

    In the closed variant its orders begin with a scan as on the line, an arc (the paper's crescent)
    or a full loop (its full moon). In the open variant they may turn at any requests.
    """

    def prepare(self) -> None:
        self._petals = [Petal(chain) for chain in self.chains]  # none without requests

    def ways(self, released: int, unreleased: int) -> Ways:
        [ring] = self._petals
        for q in members(unreleased):
            yield q, ring.closed_ways(q, unreleased) if self.closed else ring.open_ways(q)
