"""The oracle for flowers, and for trees with cycles at one vertex (Sections 6.3, 6.4)."""

from baselines.la_swag.oracles.ring import Petal
from baselines.la_swag.oracles.structured import StructuredOracle, Ways, members, unions
from baselines.la_swag.oracles.tree import Branches
from oltsp_env.offline.layout import NONE


class FlowerOracle(StructuredOracle):
    """The hippie permutations: loop or scan each other petal, scan the tree, then reach q.

    In the open variant one petal may be the last, and is then entered to any depth. The paper
    guesses only its leaves when q lies elsewhere, which does not dominate.
    """

    def prepare(self) -> None:
        self._branches = Branches(self.chains)
        petals = [chain for chain in self.chains if chain.is_petal]
        self._petals = [Petal(chain) for chain in petals]
        self._to_hub = self._branches.through[petals[0].parent if petals else NONE]

    def ways(self, released: int, unreleased: int) -> Ways:
        plain, with_last = self._elsewhere(None, released)
        for q in self._branches.current_requests(unreleased, self.closed):
            yield q, [way | self._branches.path[q] for way in plain | with_last]
        for petal in self._petals:
            if not petal.everything & unreleased:
                continue
            plain, with_last = self._elsewhere(petal, released)
            for q in members(petal.everything & unreleased):
                leaving = [plain | with_last, petal.closed_ways(q, unreleased), [self._to_hub]]
                yield q, unions(leaving, released)
                if not self.closed:
                    yield q, unions([plain, petal.open_ways(q), [self._to_hub]], released)

    def _elsewhere(self, own: Petal | None, released: int) -> tuple[set[int], set[int]]:
        """What can be covered off q's petal: with no last petal there, and with one."""

        def via_hub(options: list[int]) -> list[int]:
            return [option | self._to_hub if option & released else 0 for option in options]

        others = [petal for petal in self._petals if petal is not own]
        choices = [via_hub(petal.scans() + petal.full_moon()) for petal in others]
        plain = unions([self._branches.scans(released), *choices], released)
        with_last: set[int] = set()
        for last in [] if self.closed else others:
            untouched = {way for way in plain if not way & last.everything}
            with_last |= unions([untouched, via_hub(last.reaches())], released)
        return plain, with_last
