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
    """What `worst_case` returns: a policy's episode on the worst instance that was found.

    It has all that a result of `baselines.run` has, such as `ratio` and `eta`.

    Attributes
    ----------
    instance
        The worst instance that was found.
    makespan
        When the policy's episode on that instance ended.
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
        """Whether the worst ratio found was still growing with the number of requests.

        It is true if the largest quarter of the sizes searched raised the worst ratio by more than
        0.005. A search with more requests may then find a higher ratio.
        """
        return is_still_rising(self.by_size, max(self.by_size, default=0))

    @property
    def is_below_lower_bound(self) -> bool:
        """Whether the search provably missed an instance that is worse for the policy.

        For some spaces it is proven that every policy has an instance with a ratio of at least
        `lower_bound`. This is true if the ratio found is more than 0.005 below that bound, and
        false if no such bound is known.
        """
        return falls_short(self.ratio_interval[0], self.lower_bound)

    def simplified(self) -> "WorstCase":
        """Return a version of this worst case that is simple enough to check by hand.

        Needless requests are dropped, and the rest are moved to round numbers, with a small ε where
        a tie matters. The new case keeps to the limits of the search, and loses at most 0.005 of
        the ratio.

        Raises
        ------
        ValueError
            If this result has been pickled, and so no longer has its policy.
        """
        instance = simplified(self._build, self.instance, self._search_space)
        return WorstCase(self._build, instance, self._search_space, self.by_size)

    def explain(self) -> str:
        """Return a text with the requests, and with each step of the policy and of the optimum."""
        best = optimal_result(self.instance, self._scorer.optimum)
        events = events_of(self, best, self._scorer.optimum.exact)
        is_plain = not self.told["release_process"] and "assumed" not in self.told
        return "\n".join([events, *([] if is_plain else told_in_words({"the policy": self.told}))])

    def __repr__(self) -> str:
        rising = ", still rising," * self.is_still_rising
        return f"<WorstCase ratio={self.ratio_interval[0]:.4f}{rising} on {self.instance!r}>"

    def __getstate__(self) -> dict[str, object]:
        """Return the state to pickle, without the policy, which may be large or hold a file."""
        return vars(self) | {"_build": _no_policy}


def _no_policy() -> None:
    """Raise an error in place of building the policy, which a pickled result no longer has."""
    raise ValueError("a result that was pickled no longer has its policy: simplify it first")
