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
        """Return three sets of requests: the empty set, and the set in each half of the cycle.

        A server passes these sets by staying off the cycle, or by driving out and back in one half.
        The halves meet where the server enters the cycle. Driving out and back in both is left out,
        since a full loop passes the same requests. A set is an integer with one bit for each
        request.
        """
        return [0, *self._halves]

    def full_moon(self) -> list[int]:
        """Return the set of all requests on the cycle, which are those that a full loop passes.

        The set is an integer with one bit for each request, and is returned as the only item of a
        list.
        """
        return [self.everything]

    def near_crescent(self, q: int) -> list[int]:
        """Return the set of requests passed on the shorter way round the cycle to request q.

        The way starts where the server enters the cycle, and q itself is not counted. The set is an
        integer with one bit for each request, and is returned as the only item of a list.
        """
        return [self._near[q]]

    def far_crescent(self, q: int) -> list[int]:
        """Return the set of requests passed on the longer way round the cycle to request q.

        The way starts where the server enters the cycle, and q itself is not counted. The set is an
        integer with one bit for each request, and is returned as the only item of a list.
        """
        return [self._far[q]]

    def closed_ways(self, q: int, unreleased: int) -> list[int]:
        """List the sets of this cycle's requests that a route may pass before request q.

        This is for a route that does not end on this cycle, and whose first unreleased request is
        q. `unreleased` is the set of unreleased requests. A set is an integer with one bit for each
        request.

        There is one set for each way to reach q: by the shorter arc, by the shorter arc after
        driving out and back in either half of the cycle, by the longer arc, and after a full loop.

        Only the shorter arc is listed if another unreleased request lies farther along q's half of
        the cycle. That is because the routes that need to be considered loop only once, and pass
        unreleased requests only on the outward part of that loop.
        """
        if not self.is_furthest(q, unreleased):
            return self.near_crescent(q)
        scans = [scan | self._near[q] for scan in self.scans()]
        return [*scans, *self.far_crescent(q), *self.full_moon()]

    def reaches(self) -> list[int]:
        """List the sets of requests that the server can pass in one drive along the cycle.

        The drive starts where the server enters the cycle, goes in either direction, and covers any
        number of requests, from none to all. Afterwards the server may turn back or complete the
        loop. A set is an integer with one bit for each request.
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
        """List the sets of requests that a route can pass if it turns back at most once.

        The route drives round the cycle in either direction, and ends at request q. It either stops
        on reaching q, or goes on to any later request and returns to q. A set is an integer with
        one bit for each request.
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
