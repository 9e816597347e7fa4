"""One policy of a report: its identity, and a fresh copy of it for each piece of work."""

import copy
import os
import pickle
from collections.abc import Callable
from functools import cached_property, partial

from baselines import Policy, Predicting, make_policy
from baselines.models.model import policy_for
from baselines.models.types import PolicyLike
from baselines.models.wrappers import Offer
from baselines.names import is_built_in
from baselines.playing.notices import collected_notices
from baselines.policy import set_terms
from baselines.repeatability.contents import checksum_of
from baselines.repeatability.seeding import Seeding, generators_in
from oltsp_env.generators.releases import ReleaseProcess
from training.evaluation.playing.pickling import packed

_State = tuple[str | None, str, tuple[bytes, bool]]


class NamedPolicy:
    """A policy that a user gave by name or as an object, ready to be copied and sent to workers.

    A name is resolved once, in the calling process, so that all workers play the same code and
    weights.

    Attributes
    ----------
    name
        The name or path that the policy was given by, or None for an object.
    policy
        The policy itself. `build` makes the copies that play.
    notices
        What the user should be warned of about how the policy was resolved.
    """

    def __init__(self, given: PolicyLike, releases: ReleaseProcess | None, offer: Offer) -> None:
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
        """The policy's name or class, and a checksum of its contents.

        The checksum covers the code, the parameters, the weights and the wrappers.
        """
        return {"policy": self.name or self._kind, "checksum": checksum_of(self.policy)}

    @cached_property
    def is_built_in(self) -> bool:
        """Whether the policy was given by the name of one of the library's own policies."""
        return self.name is not None and is_built_in(self.name)

    @cached_property
    def _generators(self) -> list[tuple[object, int]]:
        """The random generators within the policy, each with a number that stands for its state."""
        return generators_in(self.policy)

    def build(self, label: str, seed: int, episode: int, step_limit: int | None) -> Policy:
        """Make a fresh copy of the policy, seeded to play the episodes from number `episode` on.

        `label` names the copy in error messages, and `step_limit` is the most decisions in an
        episode, or None for the usual limit. A policy that cannot be deep-copied is made again from
        the name or path that it was given by, or without one is copied shallowly.
        """
        generators = self._generators
        copies: dict[int, object] = {}
        try:
            policy = copy.deepcopy(self.policy, copies)
        except (TypeError, RuntimeError):  # It holds a file, a lock or a tensor with a history.
            policy = self._remake() if self._remake else copy.copy(self.policy)
            copies = {}
            generators = generators_in(policy) if self._remake else generators
        generators = [(copies.get(id(one), one), own) for one, own in generators]
        set_terms(policy, step_limit, label, Seeding(seed, episode, generators, self.is_built_in))
        return policy

    @cached_property
    def _packed(self) -> tuple[bytes, bool]:
        """A pickle to send to workers, and whether it holds the policy itself.

        If the policy cannot be pickled, the pickle holds a function that makes it from its name.
        """
        try:
            return packed(self.policy), True
        except (TypeError, RuntimeError, pickle.PicklingError) as error:
            if self._remake is None:
                raise ValueError(
                    f"{self._kind} cannot be sent to a worker ({error}): pass workers=1, or name "
                    "a function that makes it, as FILE.py:NAME"
                ) from None
        return packed(self._remake), False

    def __getstate__(self) -> _State:
        return self.name, self._kind, self._packed

    def __setstate__(self, state: _State) -> None:
        self.name, self._kind, (data, is_whole) = state
        self._remake = None if is_whole else pickle.loads(data)
        self.policy = self._remake() if self._remake else pickle.loads(data)


def _quietly_made(name: str, releases: ReleaseProcess | None, offer: Offer) -> Policy:
    """Make a policy from its name, without repeating the warnings that it gave the first time.

    `releases` is the distribution of release times that the policy may be told. `offer` is the
    environment lent to a trained model that has none of its own.
    """
    with collected_notices():
        return make_policy(name, 0, releases, offer)
