"""The oracle for flowers, and for trees with cycles at one vertex (Sections 6.3, 6.4)."""

from baselines.la_swag.oracles.ring import Petal
from baselines.la_swag.oracles.structured import StructuredOracle, Ways, joined, members
from baselines.la_swag.oracles.tree import Branches
from oltsp_env.offline.layout import NONE


class FlowerOracle(StructuredOracle):
    """The oracle for flowers, which lists what the paper calls the hippie permutations.

    Such an order loops or scans each petal (cycle) but that of q, scans the tree, and then reaches
    q, its first unreleased request. To scan is to go out and back.

    In the open variant one petal may be the last that the route visits, and is then entered to any
    depth. When q lies elsewhere, the paper guesses only that petal's leaves, which does not
    dominate.
    """

    def prepare(self) -> None:
        self._branches = Branches(self.chains)
        petals = [chain for chain in self.chains if chain.is_petal]
        self._petals = [Petal(chain) for chain in petals]
        self._to_hub = self._branches.through[petals[0].parent if petals else NONE]

    def ways(self, released: int, unreleased: int) -> Ways:
        scans = self._branches.scans(released)
        visits = {
            petal: self._via_hub(petal.scans() + petal.full_moon(), released)
            for petal in self._petals
        }
        if on_tree := self._branches.current_requests(unreleased, self.closed):
            either = self._elsewhere(None, scans, visits, released)[1]
            for q in on_tree:
                yield q, joined(either, [self._branches.path[q]])
        for petal in self._petals:
            if not petal.everything & unreleased:
                continue
            at_hub = joined(scans, [self._to_hub & released])
            plain, either = self._elsewhere(petal, at_hub, visits, released)
            for q in members(petal.everything & unreleased):
                yield (
                    q,
                    joined(either, {way & released for way in petal.closed_ways(q, unreleased)}),
                )
                if not self.closed:
                    yield q, joined(plain, {way & released for way in petal.open_ways(q)})

    def _via_hub(self, options: list[int], released: int) -> set[int]:
        """Return the released requests passed by each visit to a petal, and on the way there.

        A petal is one of the space's cycles, which all meet at one vertex, the hub. A set of
        requests is an integer with one bit for each request. Each of `options` is the set that one
        visit passes on the petal. The requests between the origin and the hub are added to it, and
        only those in the set `released` are kept. An option with no released request gives the
        empty set, since that visit is not made.
        """
        return {
            (option | self._to_hub) & released if option & released else 0 for option in options
        }

    def _elsewhere(
        self, own: Petal | None, plain: set[int], visits: dict[Petal, set[int]], released: int
    ) -> tuple[set[int], set[int]]:
        """List the sets of requests that a route can serve before it enters the petal `own`.

        The space is a tree with cycles, called petals, that meet at one vertex. A set of requests
        is an integer with one bit for each request. `plain` holds the sets that can be served on
        the tree, `visits` holds those for each petal, and `released` is the set of released
        requests. Each result is the union of one set from `plain` and one from `visits` for every
        petal other than `own`. If `own` is None, no petal is left out.

        Two collections are returned. The first is for routes that end on none of the other petals.
        The second holds the first and, if the server need not return to the origin, also the sets
        for routes that end on one of the other petals.
        """
        others = [petal for petal in self._petals if petal is not own]
        for petal in others:
            plain = joined(plain, visits[petal])
        either = plain
        for last in [] if self.closed else others:
            untouched = [way for way in plain if not way & last.everything]
            either = either | joined(untouched, self._via_hub(last.reaches(), released))
        return plain, either
