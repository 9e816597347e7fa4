"""One policy of a report: what it is, and a fresh copy of it for each piece of work."""

import copy
import os
import pickle
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from baselines import Policy, Predicting, make_policy
from baselines.models.model import policy_for
from baselines.models.wrappers import Offer
from baselines.names import is_built_in
from baselines.playing.notices import collected_notices
from baselines.policy import set_terms
from baselines.repeatability.contents import checksum_of
from baselines.repeatability.seeding import Seeding, generators_in
from oltsp_env.generators.releases import ReleaseProcess
from training.evaluation.playing.pickling import packed


class NamedPolicy:
    """A name is resolved once, by the caller, so that all workers play the same code and weights.

    Attributes
    ----------
    name
        The name that it was given by, or None for an object.
    notices
        What the user should be warned of about how it was resolved.
    """

    def __init__(self, given: Any, releases: ReleaseProcess | None, offer: Offer) -> None:
        self.name = os.fspath(given) if isinstance(given, str | os.PathLike) else None
        self._remake: Callable[[], Policy] | None = None
        with collected_notices() as notices:
            if self.name is None:
                told = given.told(releases) if isinstance(given, Predicting) else given
                self.policy = policy_for(told, offer)
            else:
                self.policy = make_policy(self.name, 0, releases, offer)
                self._remake = partial(_quietly_made, self.name, releases, offer)
        self.notices = sorted(notices)
        self._kind = getattr(given, "__qualname__", type(given).__qualname__)

    @cached_property
    def identity(self) -> dict[str, str]:
        """Its name or its class, and a checksum of its code, parameters, weights and wrappers."""
        return {"policy": self.name or self._kind, "checksum": checksum_of(self.policy)}

    @cached_property
    def is_built_in(self) -> bool:
        return self.name is not None and is_built_in(self.name)

    @cached_property
    def _generators(self) -> list[tuple[Any, int]]:
        return generators_in(self.policy)

    def build(self, label: str, seed: int, episode: int, step_limit: int | None) -> Policy:
        """A copy, whose random numbers are those of the episodes from `episode` on."""
        generators, copies = self._generators, {}  # type: ignore[var-annotated]
        try:
            policy = copy.deepcopy(self.policy, copies)
        except (TypeError, RuntimeError):  # It holds a file, a lock or a tensor with a history.
            policy, copies = self._remake() if self._remake else copy.copy(self.policy), {}
            generators = generators_in(policy) if self._remake else generators
        generators = [(copies.get(id(one), one), own) for one, own in generators]
        set_terms(policy, step_limit, label, Seeding(seed, episode, generators, self.is_built_in))
        return policy

    @cached_property
    def _packed(self) -> tuple[bytes, bool]:
        """The policy, or else what makes it."""
        try:
            return packed(self.policy), True
        except (TypeError, RuntimeError, pickle.PicklingError) as error:
            if self._remake is None:
                raise ValueError(
                    f"{self._kind} cannot be sent to a worker ({error}): pass workers=1, or name "
                    "a function that makes it, as FILE.py:NAME"
                ) from None
        return packed(self._remake), False

    def __getstate__(self) -> tuple[Any, ...]:
        return self.name, self._kind, self._packed

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.name, self._kind, (data, is_whole) = state
        self._remake = None if is_whole else pickle.loads(data)
        self.policy = self._remake() if self._remake else pickle.loads(data)


def _quietly_made(name: str, releases: ReleaseProcess | None, offer: Offer) -> Policy:
    with collected_notices():
        return make_policy(name, 0, releases, offer)
