"""What a report was played on, and what a reader must know of that to judge its numbers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from baselines.playing.notices import collected_notices
from baselines.playing.result import Result
from baselines.playing.runner import run
from baselines.policy import Policy, Wrapper
from oltsp_env import Instance, checks
from oltsp_env.offline.load import median_load
from oltsp_env.offline.score import total_error
from training.evaluation.playing.policy_set import PolicySet
from training.storage.fingerprints import count_seen

_LOW_LOAD = 0.35


@dataclass(frozen=True)
class Provenance:
    """A report's instances and policies. `labels` are a log's names for the episodes."""

    instances: Sequence[Instance]
    labels: Sequence[str] | None
    policy_set: PolicySet
    record: Mapping[str, Any]
    plays_their_predictions: bool = True

    def __getstate__(self) -> dict[str, Any]:
        """A pickled report leaves its policies behind, which may be large or hold a file."""
        return vars(self) | {
            "facts": self.facts,
            "policy_set": replace(self.policy_set, members={}),
        }

    def instance(self, episode: Any) -> Instance:
        return self.instances[checks.whole("episode", episode, 0, len(self.instances) - 1)]

    def replay(self, label: str, episode: int, instance: Instance, makespan: float) -> Result:
        """A policy's episode with its route, which must end as it did."""
        if label not in self.policy_set.members:
            raise ValueError("a report that was pickled no longer has its policies: use render")
        with collected_notices():
            result = run(self.policy_set.build(label, episode), instance)
        if not math.isclose(result.makespan, makespan):
            raise ValueError(f"{label} has changed since the report, so it cannot be drawn")
        return result

    def row_end(self, episode: int) -> dict[str, str]:
        return {"label": self.labels[episode]} if self.labels else {}

    @cached_property
    def facts(self) -> dict[str, Any]:
        are_perfect = not any(map(total_error, self.instances))
        return {
            "median_load": median_load(self.instances),
            "perfect_predictions": self.plays_their_predictions and are_perfect,
            "played": self.record,
        } | {key: value for key, value in self._caveats().items() if value}

    def _caveats(self) -> dict[str, Any]:
        seen = {
            label: count_seen(_trained_on(one.policy), self.instances)
            for label, one in self.policy_set.members.items()
        }
        return {
            "trained_on": {label: count for label, count in seen.items() if count},
            "one_way_detour": getattr(self.instances[0].space, "one_way_detour", None),
            "time_unit": self.instances[0].space.time_unit,
        }

    def notes(self) -> list[str]:
        load = self.facts["median_load"]
        terms = "Seed: {seed}. Step limit: {step_limit}. oltsp {oltsp}.".format(**self.record)
        notes = [f"Median load: {load:.2g}. {terms}"]
        if load < _LOW_LOAD:
            notes.append(
                "That load is too low to tell policies apart, since waiting fills the day. "
                "For a log, try --load 1 (load=1)."
            )
        if self.facts["perfect_predictions"]:
            notes.append(
                "The predictions given are the true future places, which flatters every policy "
                "that uses them. For a log, try --prediction or --history."
            )
        if detour := self.facts.get("one_way_detour"):
            notes.append(
                "One-way streets are driven both ways. Through a sample of these places, the same "
                f"tours are about {detour:.0%} longer by legal ways."
            )
        return notes + [
            f"{label} was trained on the rows of {count} of these episodes, which flatters it. "
            "For a log, try --before and --after."
            for label, count in self.facts.get("trained_on", {}).items()
        ]


def _trained_on(policy: Policy) -> Sequence[str]:
    return (
        _trained_on(policy.policy)
        if isinstance(policy, Wrapper)
        else getattr(policy, "trained_on", ())
    )
