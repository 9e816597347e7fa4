"""The oracle for trees, and so for the line, the half-line and the star (Sections 6.1, 6.4)."""

from collections.abc import Iterator

from baselines.la_swag.oracles.structured import StructuredOracle, Ways, joined
from oltsp_env.offline.layout import NONE, Chain


class Branches:
    """The requests of a tree that is trimmed to them. Petals only count as lying below."""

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
        """What a scan covers, for each set L' of released leaves."""
        covered = {0}
        for leaf in self.leaves:
            if released >> leaf & 1:
                covered = joined(covered, [0, self.path[leaf] & released])
        return covered

    def furthest(self, unreleased: int) -> Iterator[int]:
        """U*: the unreleased requests with none beyond them."""
        return (q for q in self.path if not self.below[q] & unreleased and unreleased >> q & 1)

    def furthest_when_rerooted(self, unreleased: int) -> Iterator[int]:
        """What rerooting at the last request adds to U*: one with all the others beyond it."""
        return (q for q in self.path if unreleased & ~self.below[q] == 1 << q)

    def current_requests(self, unreleased: int, closed: bool) -> list[int]:
        rerooted = [] if closed else self.furthest_when_rerooted(unreleased)
        return [*self.furthest(unreleased), *rerooted]


class TreeOracle(StructuredOracle):
    """The (q, L')-dominators: scan the leaves L', go to q, and finish optimally."""

    def prepare(self) -> None:
        self._branches = Branches(self.chains)

    def ways(self, released: int, unreleased: int) -> Ways:
        scans = self._branches.scans(released)
        for q in self._branches.current_requests(unreleased, self.closed):
            yield q, [scan | self._branches.path[q] for scan in scans]
