"""Running a smoothness study: the same instances under ever worse predictions."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Unpack

import numpy as np

from baselines.models.types import EnvLike
from baselines.policy import Wrapper
from oltsp_env import Instance, checks
from oltsp_env.generators.predicted_times import predicts_times
from oltsp_env.generators.predictors import Predictor
from oltsp_env.generators.sources import Listed
from oltsp_env.tasks.keywords import Instances, PredictorLike, TaskArguments, spelled_out
from training.evaluation.playing.episodes import play_each
from training.evaluation.playing.labels import groups_of
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.provenance import Provenance
from training.evaluation.playing.setting import Setting
from training.evaluation.playing.workers import Workers
from training.evaluation.smoothness import worst_curve
from training.evaluation.smoothness.harmful import HarmfulPredictions
from training.evaluation.smoothness.probes import (
    Probe,
    adversary_probes,
    common_probes,
    named_predictors,
)
from training.evaluation.smoothness.series import GIVEN, Series
from training.evaluation.smoothness.study import Study
from training.evaluation.types import Policies
from training.evaluation.worst_cases import search

ETAS = (0.0, 0.05, 0.1, 0.2, math.inf)
_BOUND_POINTS = 41


class _Plan(NamedTuple):
    """What a study plays: its instances, and each pair of a way of predicting and policies."""

    instances: Sequence[Instance]
    runs: list[tuple[Probe, PolicySet]]
    provenance: Provenance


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
    """Measure how each policy's ratio to the optimum grows with the prediction error η.

    η is the total distance between the predicted and the true places, divided by the length of the
    shortest tour through the true places. Each policy plays the same instances many times: with
    random errors of growing size, with an adversary's errors, and with any predictors of yours. A
    search then looks for each policy's worst instances, at several limits on η.

    Parameters
    ----------
    policies
        One policy, a list of policies, or a dictionary from labels to policies. A policy is a
        built-in name such as "la-swag", the path of a checkpoint, a `baselines.Policy`, a model
        with a `predict` method, or a function from an observation to an action. A list within the
        dictionary holds one method's training seeds, which make one curve. Its worst cases are
        those of its worst member.
    env
        A Gymnasium id, or an environment, that draws the instances. A model that holds no
        environment plays in this one.
    instances
        Instances, their files or a log, to be played in place of those that `env` draws. They are
        also starting points of the search for worst cases.
    episodes
        How many instances to play: by default 100, or each of `instances` once.
    seed
        The seed of the instances, the errors, the search, and the policies that draw random
        numbers.
    predictors
        Several predictors to compare, as a list or as a dictionary from names to predictors. Each
        is a built-in name, a checkpoint's path, a function `(rng, batch)`, or what
        `train_predictor` returns. A trained network also plays as it was at earlier steps of its
        training, under labels such as "NAME at step 10".
    adversary
        A predictor that was trained for harm. By default the adversary is untrained, and tries
        errors at random.
    tries
        How many sets of predictions the adversary tries on each instance. It keeps the worst.
    evaluations
        The episodes in each run of the search for worst cases, on up to five requests.
    etas
        The budgets for that search, each of which is the largest η allowed. The worst ratio at 0 is
        a policy's consistency. The worst ratio at `math.inf`, which allows any error, is its
        robustness.
    error
        Your own measure of an instance's error, which takes η's place on the axis of the means. The
        bounds and the worst cases stay in η.
    sweep_times
        Also play with ever noisier predicted release times. Everywhere else in the study those
        times are then exact, unless the instances bring their own. A predictor that predicts times
        turns this on.
    workers
        The number of processes to use, or None for one on each core. The results do not depend on
        it.
    scheduler
        The address of a Dask cluster, to be used in place of local processes.
    **arguments
        The arguments of `gym.make` that describe the task, such as `n_requests`, `closed` or
        `predictor`. An argument that does not apply is refused.

    Returns
    -------
    Study
        The report. It prints as a table, and has `findings`, `rows`, `figure` and `save`.

    Examples
    --------
    >>> brief = {"episodes": 3, "tries": 1, "evaluations": 10, "etas": [0]}
    >>> study = training.smoothness("la-swag", "OLTSP-Line-v0", n_requests=3, **brief)
    >>> [round(one.mean_eta, 3) for one in study.curve("la-swag", "noise")]
    [0.0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0]
    >>> study.violations  # No episode broke LA-SWAG's proven bound.
    []
    """
    checks.whole("evaluations", evaluations, 1)
    etas = _sorted_budgets(etas)
    named = named_predictors(predictors)
    setting = Setting.read(env, instances, arguments, smoothness, named)
    policy_set = setting.policy_set(policies, seed)
    drawn = setting.without_predictor().instances(episodes, seed, default=100)
    plan = _plan(setting, drawn, policy_set, named, adversary, tries, sweep_times)
    pool = Workers.of(workers, scheduler)
    series, replan = _sweep(plan, error, pool)

    search.warn_of_grid(setting)
    time_error = None if plan.instances[0].predicted_releases is None else 0.0
    space = search.search_space_of(plan.instances[0], setting, math.inf, time_error)
    sizes = search.usual_sizes(setting, policy_set, space)
    starts = search.given_instances(setting, seed)
    hard = worst_curve.search(policy_set, space, etas, sizes, evaluations, starts, pool)
    return Study(
        _provenance=plan.provenance,
        series=series,
        _replan=replan,
        _found=worst_curve.found_for_each(policy_set, hard, series, etas, pool),
        _budgets=[replace(space, max_eta=eta) for eta in etas],
        bounds=_bounds(policy_set, plan.instances, etas),
        _hiding_a_claim=[
            name for name in policy_set.names if _drops_a_claim(policy_set, name, plan.instances)
        ],
        _measure=error and getattr(error, "__name__", "error").replace("<lambda>", "error"),
        _most_requests=sizes[1],
        _groups=groups_of(policies),
    )


def _sorted_budgets(etas: Sequence[float]) -> list[float]:
    """Check the user's limits on the prediction error η, and sort them without duplicates."""
    budgets = sorted({search.budget_of("etas", eta) for eta in checks.sequence("etas", etas)})
    if not budgets:
        raise ValueError("etas must hold at least one budget, got none")
    return budgets


def _plan(
    setting: Setting,
    instances: Sequence[Instance],
    policy_set: PolicySet,
    named: Mapping[str, Predictor],
    adversary: HarmfulPredictions | None,
    tries: int,
    sweep_times: bool,
) -> _Plan:
    """Choose the predictions with which each policy is tested, in a study of prediction errors.

    Nothing is played yet. The result holds the instances, the facts for the report's notes, and a
    list of pairs: a source of predictions, and the policies to be played with that source.

    Every policy is tested with random errors, with any wrong predictions that the instances already
    hold, with the task's predictor if the user chose one, and with the predictors in `named`. Each
    policy is also tested with errors that `adversary` aims at that policy, keeping the most harmful
    of `tries` attempts on each instance.

    If `sweep_times` is true, or if any predictor predicts release times, every policy is also
    tested with increasingly noisy predicted release times. If any instance then lacks predicted
    release times, all instances get their true release times as predictions for the other tests.
    """
    own = getattr(setting.source, "predictor", None)
    has_own = isinstance(setting.source, Listed) and not (own or named)
    provenance = replace(setting.provenance(instances, policy_set), plays_their_predictions=has_own)
    sweep_times = checks.flag("sweep_times", sweep_times) or any(
        map(predicts_times, [own, *named.values()])
    )
    if sweep_times and any(one.predicted_releases is None for one in instances):
        instances = [one.replace(predicted_releases=one.releases) for one in instances]
        provenance = replace(provenance, shown_times=policy_set.names)
    if adversary is None:
        adversary = own if isinstance(own, HarmfulPredictions) else HarmfulPredictions()
    if not isinstance(adversary, HarmfulPredictions):
        raise ValueError("the adversary must be a predictor that was trained for harm")
    runs = [(probe, policy_set) for probe in common_probes(instances, own, named, sweep_times)]
    for victim in map(policy_set.only, policy_set.names):
        runs += [(probe, victim) for probe in adversary_probes(adversary, victim, tries)]
    return _Plan(instances, runs, provenance)


def _sweep(
    plan: _Plan, error: Callable[[Instance], float] | None, workers: Workers
) -> tuple[list[Series], Series]:
    """Play a study's instances with each policy, under each way of predicting in `plan`.

    Returns a `Series` of episodes for each such pair, and separately that of the baseline Replan,
    which ignores predictions and so plays only once. `error`, if given, is the user's own measure
    of the prediction error, which is taken on every instance as it was played.
    """
    runs = [*plan.runs, (Probe(GIVEN, GIVEN, None), plan.provenance.policy_set.instead("replan"))]
    if error is not None:
        _measured(error, plan.instances[0])  # A faulty measure is refused before the long work.
    played = play_each(
        plan.instances, [(policy_set, probe.predictor) for probe, policy_set in runs], workers
    )
    *series, replan = (
        Series(name, probe.family, probe.label, outcomes, probe.name)
        for (probe, _), by_name in zip(runs, played, strict=True)
        for name, outcomes in by_name.items()
    )
    if error is not None:
        series = [
            one._replace(errors=[_measured(error, outcome.instance) for outcome in one.outcomes])
            for one in series
        ]
    return series, replan


def _measured(error: Callable[[Instance], float], instance: Instance) -> float:
    """Return `error(instance)`, the user's own measure of prediction error, as a checked number.

    An `error` that cannot be called, or that returns no valid number, is refused.
    """
    if not callable(error):
        raise ValueError(f"error must be a function of an instance, got {checks.shown(error)}")
    return checks.number("what error returns", error(instance))


def _drops_a_claim(policy_set: PolicySet, name: str, instances: Sequence[Instance]) -> bool:
    """Say whether a policy is a wrapper that loses the proven bound of the policy inside it.

    It is enough that this happens on one of the instances. The caller uses this for a note that the
    inner policy's bound on the ratio was not checked.
    """
    policy = policy_set.build(name)
    while isinstance(policy, Wrapper):
        if any(map(policy.drops_claim, instances)):
            return True
        policy = policy.policy
    return False


def _bounds(
    policy_set: PolicySet, instances: Sequence[Instance], budgets: Sequence[float]
) -> dict[str, list[tuple[float, float]]]:
    """Return each policy's proven bound on the ratio, as (prediction error η, bound) points.

    A curve runs from 0 to the largest finite η in `budgets`, and ends with the bound at infinite η.
    Only the policies whose guarantee holds on all of the instances have a curve. Where it differs
    between instances, the curve is that of the instance with the highest bound at infinite η.
    """
    largest = max((eta for eta in budgets if eta < math.inf), default=0.0)
    etas = [*np.linspace(0, largest, _BOUND_POINTS).tolist(), math.inf]
    bounds = {}
    for name in policy_set.names:
        policy = policy_set.build(name)
        claims = [policy.guarantee(one, math.inf) for one in instances]
        ratios = [claim for claim in claims if claim is not None]
        if len(ratios) == len(instances):
            loosest = instances[ratios.index(max(ratios))]
            bounds[name] = [(eta, policy.guarantee(loosest, eta) or 0.0) for eta in etas]
    return bounds
