"""What a report was played on, and what a reader must know of that to judge its numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from oltsp_env import Instance
from oltsp_env.offline.load import median_load
from oltsp_env.offline.score import total_error
from training.evaluation.playing.policy_set import PolicySet

_LOW_LOAD = 0.35


@dataclass(frozen=True)
class Played:
    """`labels` are a log's own for the episodes, and `record` was made before any play."""

    instances: Sequence[Instance]
    labels: Sequence[str] | None
    policy_set: PolicySet
    record: Mapping[str, Any]
    plays_their_predictions: bool = True

    def row_end(self, episode: int) -> dict[str, str]:
        return {"label": self.labels[episode]} if self.labels else {}

    @cached_property
    def facts(self) -> dict[str, Any]:
        are_perfect = not any(map(total_error, self.instances))
        return {
            "median_load": median_load(self.instances),
            "perfect_predictions": self.plays_their_predictions and are_perfect,
            "played": self.record,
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
        return notes
