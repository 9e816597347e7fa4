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
from training.evaluation.types import Policies


@dataclass(frozen=True)
class PolicySet:
    """The policies that are compared, with the terms on which all of them play.

    Attributes
    ----------
    members
        The policies by their labels.
    seed
        The seed of the policies that draw random numbers.
    releases
        The process of the release times, which the planner is told.
    step_limit
        The most decisions in an episode. With None, each instance has the usual limit for its size.
    """

    members: Mapping[str, NamedPolicy]
    seed: int = 0
    releases: ReleaseProcess | None = None
    step_limit: int | None = None

    @classmethod
    def of(
        cls,
        policies: Policies,
        seed: int = 0,
        releases: ReleaseProcess | None = None,
        offer: Offer | None = None,
        step_limit: int | None = None,
    ) -> "PolicySet":
        """Make a set from one policy or name, a list of them, or a dictionary that labels them.

        `offer` holds the environment that builds the observations for any trained model which has
        no environment of its own. `releases` is the distribution of release times, for policies
        that plan with it.
        """
        given = labelled(policies)
        members = {
            label: NamedPolicy(one, releases, offer or Offer()) for label, one in given.items()
        }
        return cls(members, checks.whole("seed", seed), releases, step_limit)

    @property
    def names(self) -> list[str]:
        """The labels of the policies, in the order in which they were given."""
        return list(self.members)

    def only(self, label: str) -> "PolicySet":
        """Return a copy of the set, with its seed and settings, that holds only this one policy."""
        return replace(self, members={label: self.members[label]})

    def label_of(self, name: str) -> str | None:
        """Return the label of the member that was given by this name, or None if there is none."""
        return next((label for label, one in self.members.items() if one.name == name), None)

    def including(self, name: str) -> "PolicySet":
        """Return this set of policies with the built-in policy `name` added, if the set lacks it.

        The set is returned unchanged if one of its policies was specified as `name`, even if
        reports show that policy under a different label.
        """
        if self.label_of(name) is not None:
            return self
        added = {unused(name, self.members): NamedPolicy(name, self.releases, Offer())}
        return replace(self, members={**self.members, **added})

    def instead(self, name: str) -> "PolicySet":
        """Return a copy of the set whose policies are replaced by the one built-in policy `name`.

        The seed, the release process and the step limit stay the same.
        """
        return replace(self, members={}).including(name)

    def build(self, label: str, episode: int = 0) -> Policy:
        """Make a fresh copy of one policy, seeded to play the episodes from number `episode` on.

        Since each job plays with its own copy, its results do not depend on earlier jobs.
        """
        return self.members[label].build(label, self.seed, episode, self.step_limit)

    def warn(self) -> None:
        """Issue a warning for each notice that arose when a policy was loaded, under its label."""
        for label, member in self.members.items():
            for notice in member.notices:
                warnings.warn(f"{label}: {notice}", stacklevel=4)

    def record(self) -> dict[str, Any]:
        """Return each policy's identity, the seed, the step limit and the library's version.

        A report keeps these as its record of what was played.
        """
        return {
            "policies": {label: one.identity for label, one in self.members.items()},
            "seed": self.seed,
            "step_limit": self.step_limit,
            "oltsp": version("oltsp"),
        }
