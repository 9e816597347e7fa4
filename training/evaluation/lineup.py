"""The policies that are compared, in a form that any process can build them from."""

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from baselines import Policy, make_policy
from baselines.models.model import policy_for
from baselines.models.puppet import Puppet
from baselines.models.wrappers import base_of
from oltsp_env import checks
from oltsp_env.generators.releases import ReleaseProcess


@dataclass(frozen=True)
class Lineup:
    """Each label's policy or its name. The planner is told `releases`.

    A function that is imported by name gets the observations of `env`.
    """

    entrants: Mapping[str, str | Policy]
    seed: int = 0
    releases: ReleaseProcess | None = None
    env: Puppet | None = None

    @classmethod
    def of(
        cls, policies: Any, seed: int = 0, releases: ReleaseProcess | None = None, env: Any = None
    ) -> "Lineup":
        """From one policy or name, a list of them, or a dictionary that labels them."""
        entrants = {label: _entrant(one, env) for label, one in labelled(policies).items()}
        base = env and base_of(env)
        lineup = cls(
            entrants,
            checks.whole("seed", seed),
            releases,
            base and Puppet(base.source, base.options),
        )
        for label in entrants:
            lineup.build(label)  # A wrong name is refused before any work.
        return lineup

    @property
    def names(self) -> list[str]:
        return list(self.entrants)

    def only(self, label: str) -> "Lineup":
        return replace(self, entrants={label: self.entrants[label]})

    def label_of(self, name: str) -> str | None:
        """The label under which the policy with a name plays, if it does."""
        return next((label for label, one in self.entrants.items() if one == name), None)

    def including(self, name: str) -> "Lineup":
        if self.label_of(name) is not None:
            return self
        return replace(self, entrants={**self.entrants, _unused(name, self.entrants): name})

    def build(self, label: str, offset: int = 0) -> Policy:
        """A fresh policy, so that a task's results do not depend on the tasks before it."""
        entrant = self.entrants[label]
        if isinstance(entrant, str):
            return make_policy(entrant, self.seed + offset, self.releases, self.env)
        try:
            return copy.deepcopy(entrant)
        except (TypeError, RuntimeError):  # It holds a file, a lock or a tensor with a history.
            return entrant


def _entrant(given: Any, env: Any) -> str | Policy:
    return os.fspath(given) if isinstance(given, str | os.PathLike) else policy_for(given, env)


def labelled(policies: Any) -> dict[str, Any]:
    """A label for each of the policies, in any of the forms that `Lineup.of` takes."""
    found: dict[str, Any] = {}
    if isinstance(policies, Mapping):
        found = {str(label): one for label, one in policies.items()}
    else:
        for one in policies if isinstance(policies, list | tuple) else [policies]:
            if isinstance(one, str | os.PathLike):
                found[os.fspath(one)] = one
            else:
                found[_unused(getattr(one, "__name__", type(one).__name__), found)] = one
    if not found:
        raise ValueError("policies must hold at least one policy, got none")
    return found


def _unused(label: str, taken: Mapping[str, Any]) -> str:
    numbered = (f"{label} {number}" for number in range(2, len(taken) + 2))
    return next(one for one in (label, *numbered) if one not in taken)
