"""The policies that are compared, and the terms that are the same for all of them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

from baselines import Policy
from baselines.models.wrappers import Offer
from oltsp_env import checks
from oltsp_env.generators.releases import ReleaseProcess
from training.evaluation.playing.labels import labelled, unused
from training.evaluation.playing.named_policy import NamedPolicy


@dataclass(frozen=True)
class PolicySet:
    """The planner is told `releases`. Without a `step_limit`, each instance has its usual one."""

    members: Mapping[str, NamedPolicy]
    seed: int = 0
    releases: ReleaseProcess | None = None
    step_limit: int | None = None

    @classmethod
    def of(
        cls,
        policies: Any,
        seed: int = 0,
        releases: ReleaseProcess | None = None,
        offer: Offer | None = None,
        step_limit: int | None = None,
    ) -> "PolicySet":
        """From one policy or name, a list of them, or a dictionary that labels them.

        A model that has no environment of its own gets the observations of the `offer`.
        """
        given = labelled(policies)
        members = {
            label: NamedPolicy(one, releases, offer or Offer()) for label, one in given.items()
        }
        return cls(members, checks.whole("seed", seed), releases, step_limit)

    @property
    def names(self) -> list[str]:
        return list(self.members)

    def only(self, label: str) -> "PolicySet":
        return replace(self, members={label: self.members[label]})

    def label_of(self, name: str) -> str | None:
        """The label under which the policy with a name plays, if it does."""
        return next((label for label, one in self.members.items() if one.name == name), None)

    def including(self, name: str) -> "PolicySet":
        if self.label_of(name) is not None:
            return self
        added = {unused(name, self.members): NamedPolicy(name, self.releases, Offer())}
        return replace(self, members={**self.members, **added})

    def instead(self, name: str) -> "PolicySet":
        """One built-in policy on the same terms."""
        return replace(self, members={}).including(name)

    def build(self, label: str, episode: int = 0) -> Policy:
        """A fresh policy, so that a task's results do not depend on the tasks before it."""
        return self.members[label].build(label, self.seed, episode, self.step_limit)

    def warn(self) -> None:
        """Give each policy's notices as warnings, under its label."""
        for label, member in self.members.items():
            for notice in member.notices:
                warnings.warn(f"{label}: {notice}", stacklevel=4)

    def record(self) -> dict[str, Any]:
        """What a report keeps of what was played."""
        return {
            "policies": {label: one.identity for label, one in self.members.items()},
            "seed": self.seed,
            "step_limit": self.step_limit,
            "oltsp": version("oltsp"),
        }
