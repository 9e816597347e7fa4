"""The oracle for trees, and so for the line, the half-line and the star (Sections 6.1, 6.4)."""

from collections.abc import Iterator

from baselines.la_swag.oracles.structured import StructuredOracle, Ways, joined
from oltsp_env.offline.layout import NONE, Chain


class Branches:
    """Which requests lie before and beyond each request, on a tree that is trimmed to them.

    A set of requests is an integer with one bit for each request. Requests on a petal (a cycle)
    only count as lying beyond the requests that lead to that petal.
    """

    def __init__(self, chains: list[Chain]) -> None:
        self.path: dict[int, int] = {}  # [request]: those from the origin up to it
        self.below: dict[int, int] = {}  # [request]: those beyond it
        self.through = {NONE: 0}  # [chain]: those from the origin to its end
        for index, chain in enumerate(chains):
            self.through[index] = self.through[chain.parent]
            for request in [] if chain.is_petal else chain.points:
                self.through[index] = self.path[request] = self.through[index] | 1 << request
        beyond = dict.fromkeys(self.through, 0)
        for index, chain in reversed(list(enumerate(chains))):
            for request in reversed(chain.points):
                self.below[request] = beyond[index]
                beyond[index] |= 1 << request
            beyond[chain.parent] |= beyond[index]
        self.leaves = [request for request in self.path if not self.below[request]]

    def scans(self, released: int) -> set[int]:
        """Return every set of released requests that a round trip to released leaves can serve.

        A leaf is a request with no other request beyond it in the tree. A round trip starts and
        ends at the origin, and visits any subset of the released leaves. The LA-SWAG paper calls it
        a scan. Each set, like the argument `released`, is an integer with one bit for each request.
        """
        covered = {0}
        for leaf in self.leaves:
            if released >> leaf & 1:
                covered = joined(covered, [0, self.path[leaf] & released])
        return covered

    def furthest(self, unreleased: int) -> Iterator[int]:
        """Yield the unreleased requests that have no unreleased request beyond them in the tree.

        "Beyond" is as seen from the origin, and `unreleased` is a bit set. The paper calls these
        requests U*.
        """
        return (q for q in self.path if not self.below[q] & unreleased and unreleased >> q & 1)

    def furthest_when_rerooted(self, unreleased: int) -> Iterator[int]:
        """Yield the unreleased request, if any, that lies on the way to every other unreleased one.

        The ways start at the origin. In the open variant, a route may end in the part of the tree
        beyond this request, so this may be the first unreleased request that the route serves. The
        LA-SWAG paper finds it by making the route's last request the root of the tree. `unreleased`
        is the set of unreleased requests, as an integer with one bit for each request.
        """
        return (q for q in self.path if unreleased & ~self.below[q] == 1 << q)

    def current_requests(self, unreleased: int, closed: bool) -> list[int]:
        """List the tree's requests that LA-SWAG must try as a route's first unreleased request.

        They are the unreleased requests with no other beyond them, as seen from the origin. The
        open variant adds the one that has all the others beyond it, if any. `unreleased` is a bit
        set.
        """
        rerooted = [] if closed else self.furthest_when_rerooted(unreleased)
        return [*self.furthest(unreleased), *rerooted]


class TreeOracle(StructuredOracle):
    """The exact oracle for trees, which lists what the paper calls the (q, L')-dominators.

    Such an order goes out and back to the released leaves L', then to the unreleased request q, and
    then takes the shortest route through the rest.
    """

    def prepare(self) -> None:
        self._branches = Branches(self.chains)

    def ways(self, released: int, unreleased: int) -> Ways:
        scans = self._branches.scans(released)
        for q in self._branches.current_requests(unreleased, self.closed):
            yield q, [scan | self._branches.path[q] for scan in scans]
