"""What a policy is told beyond the rules, which a report must say beside its score."""

from collections.abc import Mapping
from typing import Any

from baselines import Planner, Policy
from baselines.best_online.policy import BestOnline
from baselines.models.model import ModelPolicy
from baselines.policy import Wrapper, innermost
from baselines.predicting import WithPredictor
from oltsp_env.generators.predicted_times import predicts_times
from oltsp_env.generators.predictors import Predictor
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.tasks.training_record import in_words

PACE, KNOWN, ASSUMED = "pace", "known", "assumed"
MARK = " (assumed env)"
Told = Mapping[str, Mapping[str, Any]]  # what `told_to` returns, for each policy's label


def process_of(policy: Policy) -> ReleaseProcess | None:
    """Return the distribution of release times that a policy plans with, or None if it has none."""
    inner = innermost(policy)
    return inner.releases if isinstance(inner, Planner | BestOnline) else None


def own_predictor_of(policy: Policy) -> Predictor | None:
    """Return the predictor with which a policy makes its own predictions, or else None."""
    if isinstance(policy, WithPredictor):
        return policy.predictor
    return own_predictor_of(policy.policy) if isinstance(policy, Wrapper) else None


def told_to(policy: Policy, sees_times: bool) -> dict[str, Any]:
    """Describe the extra knowledge that a policy has, so that a report can show it by the score.

    The dictionary has the distribution of release times that the policy plans with, whether it sees
    predicted release times, what it predicts itself, and whether a trained model's environment is
    known or guessed. `sees_times` says whether the instances have predicted release times.
    """
    inner, process = innermost(policy), process_of(policy)
    without = PACE if isinstance(inner, Planner) else None
    told = {
        "release_process": without if process is None else in_words(process),
        "predicted_times": sees_times,
        "environment": None,
    }
    if (predictor := own_predictor_of(policy)) is not None:
        told["own_predictions"] = "places and times" if predicts_times(predictor) else "places"
        told["predicted_times"] = sees_times and not predicts_times(predictor)
    if isinstance(inner, ModelPolicy):
        told["environment"] = ASSUMED if inner.assumed else KNOWN
        told |= {"assumed": inner.assumed} if inner.assumed else {}
    return told


def told_in_words(told: Told, of_the_task: str | None = None) -> list[str]:
    """Write a report's sentences on what each policy knew beyond the rules of the problem.

    They say which policies were told the distribution of release times, make their own predictions,
    saw predicted release times, or play in a guessed environment. `told` has those facts for each
    policy's label, as `told_to` returns them. Policies that knew the same share a sentence. A
    distribution whose description equals `of_the_task` is just called "of the task", so that one
    sentence holds for several tasks.
    """
    notes = []
    for process, labels in _labels_by("release_process", told).items():
        if process == PACE:
            notes.append(f"Told no release process, and going by the pace so far: {labels}.")
        else:
            name = "of the task" if process == of_the_task else process
            notes.append(f"Told the release process {name}: {labels}.")
    if any(one["release_process"] is None for one in told.values()):
        notes.append(f"No {'other ' * bool(notes)}policy was told the release process.")
    own = _labels_by("own_predictions", told)
    notes += [f"Predicting {what} from the context: {labels}." for what, labels in own.items()]
    timed = _labels_by("predicted_times", told).get(True)
    notes.append(
        f"These saw predicted release times: {timed}."
        if timed
        else f"No policy {'was given' if own else 'saw'} predicted release times."
    )
    return notes + [
        f"The environment of {labels} is not known, and was assumed to be {assumed}."
        for assumed, labels in _labels_by("assumed", told).items()
    ]


def _labels_by(key: str, told: Told) -> dict[object, str]:
    """Group the policies by their value under `key`, and join each group's labels with commas.

    Policies whose value is missing or false are left out.
    """
    values = dict.fromkeys(one[key] for one in told.values() if one.get(key))
    return {
        value: ", ".join(label for label, one in told.items() if one.get(key) == value)
        for value in values
    }
