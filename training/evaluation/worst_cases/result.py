"""What a search for a worst case returns."""

from collections.abc import Mapping
from types import MappingProxyType

from baselines.playing.result import Result, optimal_result
from baselines.playing.runner import play_episode
from oltsp_env import Instance
from training.evaluation.playing.told import told_in_words, told_to
from training.evaluation.worst_cases.events import events_of
from training.evaluation.worst_cases.scoring import Build
from training.evaluation.worst_cases.search_space import SearchSpace, falls_short
from training.evaluation.worst_cases.simplifying import simplified
from training.evaluation.worst_cases.sizes import is_still_rising


class WorstCase(Result):
    """A policy's episode on the worst instance that was found.

    Attributes
    ----------
    lower_bound
        A ratio that the paper shows every policy to reach on this space and variant, or None.
    told
        The release process that the policy was told, whether it saw predicted times, and whether a
        model's environment is known or assumed.
    by_size
        For each number of requests, the worst ratio that was found with that many or fewer.
    """

    by_size: Mapping[int, float] = MappingProxyType({})  # for results pickled without it

    def __init__(
        self,
        build: Build,
        instance: Instance,
        search_space: SearchSpace,
        by_size: Mapping[int, float] | None = None,
    ) -> None:
        policy = build()
        super().__init__(play_episode(policy, instance), policy.rests_on_search(instance))
        self.lower_bound = search_space.lower_bound
        self.told = told_to(policy, instance.predicted_releases is not None)
        self.by_size = dict(by_size or {})
        self._build, self._search_space = build, search_space

    @property
    def is_still_rising(self) -> bool:
        """Whether the ratio still grew at the largest sizes, so that more requests may add more."""
        return is_still_rising(self.by_size, max(self.by_size, default=0))

    @property
    def is_below_lower_bound(self) -> bool:
        """Whether every policy is known to do worse somewhere, so that this is no worst case."""
        return falls_short(self.ratio_interval[0], self.lower_bound)

    def simplified(self) -> "WorstCase":
        """The case without needless requests and on round numbers, with a small ε where a tie
        matters. It keeps to the limits of the search, and loses at most 0.005 of the ratio.
        """
        instance = simplified(self._build, self.instance, self._search_space)
        return WorstCase(self._build, instance, self._search_space, self.by_size)

    def explain(self) -> str:
        """The instance, and what the policy and the optimum did, event by event."""
        best = optimal_result(self.instance, self._scorer.optimum)
        events = events_of(self, best, self._scorer.optimum.exact)
        is_plain = not self.told["release_process"] and "assumed" not in self.told
        return "\n".join([events, *([] if is_plain else told_in_words({"the policy": self.told}))])

    def __getstate__(self) -> dict[str, object]:
        """A pickled result leaves its policy behind, which may be large or hold a file."""
        return vars(self) | {"_build": _no_policy}


def _no_policy() -> None:
    raise ValueError("a result that was pickled no longer has its policy: simplify it first")
