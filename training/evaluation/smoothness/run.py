"""Running a smoothness study: the same instances under ever worse predictions."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass, replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple, Unpack

import numpy as np

from baselines.models.types import EnvLike
from baselines.policy import Wrapper
from oltsp_env import Instance, ScaledPredictions, checks
from oltsp_env.generators.predicted_times import NoisyTimes, predicts_times
from oltsp_env.generators.predictors import Predictor
from oltsp_env.generators.sources import Listed
from oltsp_env.offline.score import total_error
from oltsp_env.tasks.arguments import DEFAULT_PREDICTOR, predictor_for
from oltsp_env.tasks.keywords import Instances, PredictorLike, TaskArguments, spelled_out
from training.evaluation.playing.episodes import play_each
from training.evaluation.playing.labels import groups_of, unused
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.setting import Setting
from training.evaluation.playing.workers import Workers
from training.evaluation.smoothness import worst_curve
from training.evaluation.smoothness.harmful import HarmfulPredictions
from training.evaluation.smoothness.series import ADVERSARY, GIVEN, LEARNED, NOISE, TIME, Series
from training.evaluation.smoothness.study import Study
from training.evaluation.types import Policies
from training.evaluation.worst_cases import search

NOISE_LEVELS = (0.0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0)
BUDGETS = (0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
# The noise of predicted times, as shares of the mean time of the last release.
TIME_NOISE_SHARES = (0.0, 0.02, 0.05, 0.1, 0.15, 0.25, 0.4, 0.7, 1.0)
ETAS = (0.0, 0.05, 0.1, 0.2, math.inf)
_BOUND_POINTS = 41


class Probe(NamedTuple):
    """One way of predicting. None keeps the instances' own predictions."""

    family: str
    label: str
    predictor: Predictor | None
    name: str = ""


@spelled_out
def smoothness(
    policies: Policies = "la-swag",
    env: EnvLike | None = None,
    *,
    instances: Instances | None = None,
    episodes: int | None = None,
    seed: int = 0,
    predictors: Sequence[PredictorLike] | Mapping[str, PredictorLike] | None = None,
    adversary: HarmfulPredictions | None = None,
    tries: int = 8,
    evaluations: int = worst_curve.EVALUATIONS,
    etas: Sequence[float] = ETAS,
    error: Callable[[Instance], float] | None = None,
    sweep_times: bool = False,
    workers: int | None = 1,
    scheduler: str | None = None,
    **arguments: Unpack[TaskArguments],
) -> Study:
    """Measure how each policy's ratio grows with the prediction error.

    It takes the parameters of `compare`, with 100 episodes by default, and these. A group of
    training seeds makes one curve, whose worst cases are those of its worst member.

    Parameters
    ----------
    predictors
        Several to compare, as a list or as a dictionary from names to them. Each is anything that
        `predictor` may be.
    adversary
        A predictor that was trained for harm. By default the adversary is untrained.
    tries
        The adversary's attempts on each instance.
    evaluations
        The episodes in each run of the search for worst cases, on up to five requests.
    etas
        The budgets of η for that search. The worst ratio at 0 is a policy's consistency, and that
        at `math.inf`, which allows any error, its robustness.
    error
        Your own measure of an instance's error, which takes η's place on the axis of the means.
        The bounds and the worst cases stay in η.
    sweep_times
        Also sweep the error of predicted release times. In the other sweeps they are then exact,
        unless the instances bring their own.
    """
    checks.whole("evaluations", evaluations, 1)
    if not (
        etas := sorted({search.budget_of("etas", eta) for eta in checks.sequence("etas", etas)})
    ):
        raise ValueError("etas must hold at least one budget, got none")
    named = _named_predictors(predictors)
    setting = Setting.read(env, instances, arguments, smoothness, named)
    policy_set = setting.policy_set(policies, seed)
    drawn = setting.without_predictor().instances(episodes, seed, default=100)
    has_own = isinstance(setting.source, Listed) and not (setting.source.predictor or named)
    played = replace(setting.provenance(drawn, policy_set), plays_their_predictions=has_own)
    own = getattr(setting.source, "predictor", None)
    sweep_times = checks.flag("sweep_times", sweep_times) or any(
        map(predicts_times, [own, *named.values()])
    )
    if sweep_times and any(one.predicted_releases is None for one in drawn):
        drawn = [one.replace(predicted_releases=one.releases) for one in drawn]
        played = replace(played, shown_times=policy_set.names)
    if adversary is None:
        adversary = own if isinstance(own, HarmfulPredictions) else HarmfulPredictions()
    if not isinstance(adversary, HarmfulPredictions):
        raise ValueError("the adversary must be a predictor that was trained for harm")
    runs = [(probe, policy_set) for probe in _shared_probes(drawn, own)]
    for name, predictor in named.items():
        runs += [(probe, policy_set) for probe in _named_probes(name, predictor)]
    runs += [(probe, policy_set) for probe in _time_probes(drawn)] if sweep_times else []
    for name in policy_set.names:
        attack = partial(replace, adversary, policy=replace(policy_set.only(name), seed=0))
        for eta in BUDGETS:
            probe = Probe(ADVERSARY, f"{ADVERSARY} {eta:g}", attack(eta=eta, tries=tries))
            runs.append((probe, policy_set.only(name)))
    runs.append((Probe(GIVEN, GIVEN, None), policy_set.instead("replan")))
    pool = Workers.of(workers, scheduler)
    if error is not None:
        _measured(error, drawn[0])  # A faulty one shows before the long work.
    *series, replan = _sweep(drawn, runs, pool)
    if error is not None:
        series = [
            one._replace(errors=[_measured(error, played.instance) for played in one.outcomes])
            for one in series
        ]

    search.warn_of_grid(setting)
    time_error = None if drawn[0].predicted_releases is None else 0.0
    space = search.search_space_of(drawn[0], setting, math.inf, time_error)
    sizes = search.usual_sizes(setting, policy_set, space)
    starts = search.given_instances(setting, seed)
    hard = worst_curve.search(policy_set, space, etas, sizes, evaluations, starts, pool)
    return Study(
        _provenance=played,
        series=series,
        _replan=replan,
        _found=worst_curve.found_for_each(policy_set, hard, series, etas, pool),
        _budgets=[replace(space, max_eta=eta) for eta in etas],
        bounds=_bounds(policy_set, drawn, max(eta for eta in (0.0, *etas) if eta < math.inf)),
        _hiding_a_claim=[one for one in policy_set.names if _drops_a_claim(policy_set, one, drawn)],
        _measure=error and getattr(error, "__name__", "error").replace("<lambda>", "error"),
        _most_requests=sizes[1],
        _groups=groups_of(policies),
    )


def _measured(error: Callable[[Instance], float], instance: Instance) -> float:
    if not callable(error):
        raise ValueError(f"error must be a function of an instance, got {checks.shown(error)}")
    return checks.number("what error returns", error(instance))


def _drops_a_claim(policy_set: PolicySet, name: str, instances: Sequence[Instance]) -> bool:
    policy = policy_set.build(name)
    while isinstance(policy, Wrapper):
        if any(map(policy.drops_claim, instances)):
            return True
        policy = policy.policy
    return False


def _named_predictors(given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return {str(name): predictor_for(one) for name, one in given.items()}
    named: dict[str, Any] = {}
    for one in () if given is None else checks.sequence("predictors", given):
        name = Path(one).stem if isinstance(one, str | Path) else _name_of(predictor_for(one))
        named[unused(name, named)] = predictor_for(one)
    return named


def _name_of(predictor: Any) -> str:
    plain = str(predictor) if is_dataclass(predictor) else type(predictor).__name__
    return getattr(predictor, "name", None) or getattr(predictor, "__name__", plain)


def _bounds(
    policy_set: PolicySet, instances: Sequence[Instance], largest_eta: float
) -> dict[str, list[tuple[float, float]]]:
    """Those of the policies whose guarantee holds on all of the instances."""
    bounds, etas = {}, [*np.linspace(0, largest_eta, _BOUND_POINTS).tolist(), math.inf]
    for name in policy_set.names:
        policy = policy_set.build(name)
        ratios: list[Any] = [policy.guarantee(one, math.inf) for one in instances]
        if None not in ratios:
            loosest = instances[ratios.index(max(ratios))]
            bounds[name] = [(eta, policy.guarantee(loosest, eta) or 0.0) for eta in etas]
    return bounds


def _shared_probes(instances: Sequence[Instance], own: Any) -> list[Probe]:
    """Noise, the instances' own predictions, and the source's predictor if one was chosen."""
    probes = [Probe(NOISE, f"{NOISE} {eta:g}", ScaledPredictions(eta)) for eta in NOISE_LEVELS]
    if any(map(total_error, instances)):
        probes.append(Probe(GIVEN, GIVEN, None, "the instances' own"))
    if stages := _stages_of(own):
        probes += [Probe(LEARNED, f"{LEARNED} {step}", one, _name_of(own)) for step, one in stages]
    elif own is not DEFAULT_PREDICTOR and not isinstance(own, HarmfulPredictions | None):
        probes.append(Probe(GIVEN, _name_of(own), own, _name_of(own)))
    return probes


def _named_probes(name: str, predictor: Predictor) -> list[Probe]:
    """List the probes for one of several predictors: its stages of training, and then itself."""
    earlier = _stages_of(predictor)[:-1]  # The last stage is the predictor itself.
    probes = [Probe(LEARNED, f"{name} at step {step}", one, name) for step, one in earlier]
    return [*probes, Probe(GIVEN, name, predictor, name)]


def _stages_of(predictor: Predictor | None) -> list[tuple[int, Predictor]]:
    """List the training steps that a predictor remembers, each with the predictor as it was."""
    checkpoints = getattr(predictor, "checkpoints", None)
    return [] if checkpoints is None else list(checkpoints().items())


def _time_probes(instances: Sequence[Instance]) -> list[Probe]:
    latest = fmean(one.releases.max(initial=0.0) for one in instances) or 1.0
    noises = (float(f"{share * latest:.2g}") for share in TIME_NOISE_SHARES)
    return [Probe(TIME, f"{TIME} {noise:g}", NoisyTimes(noise)) for noise in noises]


def _sweep(
    instances: Sequence[Instance], runs: list[tuple[Probe, PolicySet]], workers: Workers
) -> list[Series]:
    """A series for each run and policy."""
    played = play_each(
        instances, [(policy_set, probe.predictor) for probe, policy_set in runs], workers
    )
    return [
        Series(name, probe.family, probe.label, outcomes, probe.name)
        for (probe, _), by_name in zip(runs, played, strict=True)
        for name, outcomes in by_name.items()
    ]
