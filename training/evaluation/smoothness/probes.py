"""The ways of predicting that a smoothness study tries, each of which is called a probe."""

from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from oltsp_env import Instance, ScaledPredictions, checks
from oltsp_env.generators.predicted_times import NoisyTimes
from oltsp_env.generators.predictors import Predictor
from oltsp_env.offline.score import total_error
from oltsp_env.tasks.arguments import DEFAULT_PREDICTOR, predictor_for
from oltsp_env.tasks.keywords import PredictorLike
from training.evaluation.playing.labels import unused
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.smoothness.harmful import HarmfulPredictions
from training.evaluation.smoothness.series import ADVERSARY, GIVEN, LEARNED, NOISE, TIME

# The values of η for random errors, and then the largest that the adversary may cause.
NOISE_LEVELS = (0.0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0)
BUDGETS = (0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
# The noise of predicted times, as shares of the mean time of the last release.
TIME_NOISE_SHARES = (0.0, 0.02, 0.05, 0.1, 0.15, 0.25, 0.4, 0.7, 1.0)


class Probe(NamedTuple):
    """One way of predicting, under which a smoothness study plays all of its instances.

    Attributes
    ----------
    family
        The kind of predictions, such as "noise" or "adversary". The probes of one kind make a
        curve.
    label
        What the study's rows call this probe, such as "noise 0.1".
    predictor
        What makes the predictions. None keeps the instances' own predictions.
    name
        The predictor's name in tables and legends, if it is the user's own or the instances'.
    """

    family: str
    label: str
    predictor: Predictor | None
    name: str = ""


def named_predictors(
    given: Sequence[PredictorLike] | Mapping[str, PredictorLike] | None,
) -> dict[str, Predictor]:
    """Load the predictors that a user gave as a list or a dictionary, and return them by name.

    A dictionary's keys are the names. In a list, a file is named by its stem, a built-in name
    stays, and an object gives its own name. A repeated name gets a number.
    """
    if isinstance(given, Mapping):
        return {str(name): predictor_for(one) for name, one in given.items()}
    named: dict[str, Predictor] = {}
    for one in () if given is None else checks.sequence("predictors", given):
        name = Path(one).stem if isinstance(one, str | Path) else _name_of(predictor_for(one))
        named[unused(name, named)] = predictor_for(one)
    return named


def _name_of(predictor: object) -> str:
    """Return the name under which a predictor appears in tables and figures.

    That is its attribute `name`, or else `__name__`. If it has neither, the name is
    `str(predictor)` for a dataclass, and the name of its class for any other object.
    """
    plain = str(predictor) if is_dataclass(predictor) else type(predictor).__name__
    return getattr(predictor, "name", None) or getattr(predictor, "__name__", plain)


def common_probes(
    instances: Sequence[Instance],
    own: Predictor | None,
    named: Mapping[str, Predictor],
    sweep_times: bool,
) -> list[Probe]:
    """List the ways of predicting (probes) under which every policy of a study plays.

    They are, in this order: random errors of each size in `NOISE_LEVELS`; the predictions that
    `instances` already hold, unless all their places are exact; the task's predictor `own`, unless
    it is None, the default one or an adversary; each of the user's further predictors in `named`;
    and, with `sweep_times`, predicted release times with several amounts of noise.

    A predictor with saved training checkpoints is listed once for each checkpoint. The adversary's
    errors are not in the list, since those differ from policy to policy.
    """
    probes = _task_probes(instances, own)
    for name, predictor in named.items():
        probes += _named_probes(name, predictor)
    return probes + (_time_probes(instances) if sweep_times else [])


def adversary_probes(adversary: HarmfulPredictions, victim: PolicySet, tries: int) -> list[Probe]:
    """List ways of predicting (probes) in which an adversary picks errors to harm one policy.

    There is one for each limit on the prediction error η in `BUDGETS`. `victim` holds the policy,
    and the adversary tries `tries` sets of predictions on each instance.
    """
    aimed = replace(adversary, policy=replace(victim, seed=0), tries=tries)
    return [Probe(ADVERSARY, f"{ADVERSARY} {eta:g}", replace(aimed, eta=eta)) for eta in BUDGETS]


def _task_probes(instances: Sequence[Instance], own: Predictor | None) -> list[Probe]:
    """List the ways of predicting (probes) for random errors, and for the task's predictions.

    First come random errors, one entry for each size in `NOISE_LEVELS`. Next come the predictions
    that `instances` already hold, unless all their places are exact. Last comes the task's
    predictor `own`, once for each saved checkpoint of its training. Without checkpoints it is
    listed once, or not at all if it is None, the default predictor or an adversary.
    """
    probes = [Probe(NOISE, f"{NOISE} {eta:g}", ScaledPredictions(eta)) for eta in NOISE_LEVELS]
    if any(map(total_error, instances)):
        probes.append(Probe(GIVEN, GIVEN, None, "the instances' own"))
    if stages := _stages_of(own):
        probes += [Probe(LEARNED, f"{LEARNED} {step}", one, _name_of(own)) for step, one in stages]
    elif own is not DEFAULT_PREDICTOR and not isinstance(own, HarmfulPredictions | None):
        probes.append(Probe(GIVEN, _name_of(own), own, _name_of(own)))
    return probes


def _named_probes(name: str, predictor: Predictor) -> list[Probe]:
    """List the ways of predicting (probes) that a study tries for one of the user's predictors.

    They are the predictor at any saved earlier stages of its training, and then as it is now.
    """
    earlier = _stages_of(predictor)[:-1]  # The last stage is the predictor itself.
    probes = [Probe(LEARNED, f"{name} at step {step}", one, name) for step, one in earlier]
    return [*probes, Probe(GIVEN, name, predictor, name)]


def _stages_of(predictor: Predictor | None) -> list[tuple[int, Predictor]]:
    """List a predictor's saved training checkpoints as (step, predictor) pairs, if it has any."""
    checkpoints = getattr(predictor, "checkpoints", None)
    return [] if checkpoints is None else list(checkpoints().items())


def _time_probes(instances: Sequence[Instance]) -> list[Probe]:
    """List ways of predicting (probes) that add ever more noise to the true release times.

    The noise runs from 0 to the instances' mean time of the last release.
    """
    latest = fmean(one.releases.max(initial=0.0) for one in instances) or 1.0
    noises = (float(f"{share * latest:.2g}") for share in TIME_NOISE_SHARES)
    return [Probe(TIME, f"{TIME} {noise:g}", NoisyTimes(noise)) for noise in noises]
