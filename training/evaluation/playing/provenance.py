"""What a report was played on, and what a reader must know of that to judge its numbers."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from baselines.playing.notices import collected_notices
from baselines.playing.result import Result
from baselines.playing.runner import run
from baselines.policy import innermost
from oltsp_env import Instance, checks
from oltsp_env.offline.load import median_load
from oltsp_env.offline.score import total_error
from oltsp_env.tasks.training_record import Conditions, TrainingRecord, caveats_in_words, record_of
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.told import ASSUMED, MARK, own_predictor_of, told_in_words, told_to

_LOW_LOAD = 0.35
_OF_TRAINING = "trained_on", "trained_with_this_seed", "trained_otherwise"


@dataclass(frozen=True)
class Provenance:
    """The instances and policies behind a report, from which the report's notes are made.

    Attributes
    ----------
    labels
        A log's names for the episodes.
    record
        The policies' identities, the seed, the step limit and the library's version.
    plays_their_predictions
        Whether the policies saw the predictions that `instances` hold, and not others.
    shown_times
        The labels of the policies that saw predicted release times.
    conditions, predictors, left_out
        As in a `Setting`.
    """

    instances: Sequence[Instance]
    labels: Sequence[str] | None
    policy_set: PolicySet
    record: Mapping[str, Any]
    plays_their_predictions: bool = True
    shown_times: Collection[str] = ()
    conditions: Conditions = field(default_factory=dict)
    predictors: Mapping[str, TrainingRecord] = field(default_factory=dict)
    left_out: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, without the policies, which may be large or hold a file."""
        return vars(self) | {
            "facts": self.facts,
            "policy_set": replace(self.policy_set, members={}),
        }

    def instance(self, episode: int | str) -> Instance:
        """Return the instance of the episode at this index. An invalid index is an error."""
        return self.instances[checks.whole("episode", episode, 0, len(self.instances) - 1)]

    def replay(self, label: str, episode: int, instance: Instance, makespan: float) -> Result:
        """Play a policy's episode again on `instance`, and return the result with its route.

        This raises `ValueError` if the makespan differs from the recorded `makespan`, or if the
        report was pickled and so no longer has its policies.
        """
        if label not in self.policy_set.members:
            raise ValueError("a report that was pickled no longer has its policies: use render")
        with collected_notices():
            result = run(self.policy_set.build(label, episode), instance)
        if not math.isclose(result.makespan, makespan):
            raise ValueError(f"{label} has changed since the report, so it cannot be drawn")
        return result

    def row_end(self, label: str, episode: int) -> dict[str, Any]:
        """Return the last columns of a report's row for one policy and episode.

        They say which distribution of release times the policy was told, whether it saw predicted
        release times, and whether a model's environment is known or guessed. If the instances come
        from a log of real requests, they also hold the log's name for the episode.
        """
        told = self.facts["told"][label]
        columns = {key: told[key] or "none" for key in ("release_process", "environment")}
        columns["predicted_times"] = told["predicted_times"]
        return ({"label": self.labels[episode]} if self.labels else {}) | columns

    def marked(self, label: str, members: Iterable[str]) -> str:
        """Return `label`, plus "(assumed env)" if any of `members` has a guessed environment.

        `members` are the labels of the policies that a table shows under `label`: one policy, or a
        group of training seeds. The library has to guess if the user did not say in which
        environment a model was trained.
        """
        return label + MARK * self.is_assumed(members)

    def is_assumed(self, labels: Iterable[str]) -> bool:
        """Say whether any of these policies is a model whose environment had to be guessed."""
        return any(self.facts["told"][label]["environment"] == ASSUMED for label in labels)

    @cached_property
    def facts(self) -> dict[str, Any]:
        """The entries of a report's JSON that say what was played, and what may bias the results.

        They are "median_load" (the shortest tour's length over the span of the releases),
        "perfect_predictions", "played" (the policies' identities, seed, step limit and library
        version) and "told" (each policy's extra knowledge). Further entries, such as on a model
        that was trained on these instances, are there only where they apply.
        """
        are_perfect = not any(map(total_error, self.instances))
        return {
            "median_load": median_load(self.instances),
            "perfect_predictions": self.plays_their_predictions and are_perfect,
            "played": self.record,
            "told": {
                label: told_to(one.policy, label in self.shown_times)
                for label, one in self.policy_set.members.items()
            },
        } | {key: value for key, value in self._caveats().items() if value}

    def _caveats(self) -> dict[str, Any]:
        """Collect the facts that may qualify a report's numbers, by their keys in its JSON.

        They say which agents and predictors were trained on these instances or under other
        conditions, how much longer one-way streets would make the tours, and what the unit of time
        is.
        """
        members = self.policy_set.members
        records = {label: record_of(innermost(one.policy)) for label, one in members.items()}
        for label, one in members.items():
            records[f"the predictor of {label}"] = record_of(own_predictor_of(one.policy))
        found = {
            label: record.caveats(self.instances, self.conditions)
            for label, record in (records | dict(self.predictors)).items()
        }
        return {
            **{
                key: {label: own[key] for label, own in found.items() if key in own}
                for key in _OF_TRAINING
            },
            "one_way_detour": getattr(self.instances[0].space, "one_way_detour", None),
            "time_unit": self.instances[0].space.time_unit,
        }

    def notes(self, groups: Mapping[str, Sequence[str]]) -> list[str]:
        """Write the notes under a report's table: the seed, what policies knew, and any warnings.

        They also give the step limit, the library's version, and the median load (the shortest
        tour's length over the span of the releases). `groups` maps the label of each group of
        training seeds to the labels of its members.
        """
        load = self.facts["median_load"]
        terms = "Seed: {seed}. Step limit: {step_limit}. oltsp {oltsp}.".format(**self.record)
        notes = [f"Median load: {load:.2g}. {terms}", *told_in_words(self.facts["told"])]
        return notes + self.cautions() + self.training_notes(groups)

    def cautions(self) -> list[str]:
        """Write a sentence for each thing that makes these instances a poor or an unusual test.

        Those are rows of a log that were left out because a predictor was trained on them, perfect
        predictions, one-way streets that are driven both ways, and requests so sparse that the
        server mostly waits. The test for the last is a median load (the shortest tour's length over
        the span of the releases) below 0.35.
        """
        load = self.facts["median_load"]
        notes = [self.left_out] if self.left_out else []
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
        return notes

    def training_notes(self, groups: Mapping[str, Sequence[str]]) -> list[str]:
        """Write warnings on models that were trained on the test instances, or on a different task.

        The models are the report's agents and predictors. `groups` maps the label of each group of
        training seeds to its members. A group is named once, if the same holds for all of its
        members.
        """
        found: dict[str, dict[str, Any]] = {}
        for key in _OF_TRAINING:
            for label, value in self.facts.get(key, {}).items():
                found.setdefault(label, {})[key] = value
        for group, members in groups.items():
            if members[0] in found and all(found.get(one) == found[members[0]] for one in members):
                found = {group if label in members else label: own for label, own in found.items()}
        return [note for label, own in found.items() for note in caveats_in_words(label, own)]
