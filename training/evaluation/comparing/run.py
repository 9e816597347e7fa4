"""Playing the same instances with several policies, for a comparison."""

from contextlib import suppress
from dataclasses import replace
from typing import Unpack

from baselines import Adversary
from baselines.models.types import EnvLike
from oltsp_env import checks
from oltsp_env.checks import TooLargeError
from oltsp_env.tasks.keywords import Instances, TaskArguments, spelled_out
from training.evaluation.comparing.comparison import LA_SWAG, REPLAN, Comparison, RowLayout
from training.evaluation.comparing.duels import Duels, play_duels
from training.evaluation.playing.episodes import check_fit, play_all
from training.evaluation.playing.labels import with_reference
from training.evaluation.playing.setting import Setting
from training.evaluation.playing.workers import Workers
from training.evaluation.types import Policies


@spelled_out
def compare(
    policies: Policies,
    env: EnvLike | Adversary | None = None,
    *,
    instances: Instances | None = None,
    episodes: int | None = None,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: str | None = None,
    against: str | None = None,
    la_swag: bool = True,
    **arguments: Unpack[TaskArguments],
) -> Comparison:
    """Play the same instances with each policy, and report how close each comes to the optimum.

    An episode's ratio is the policy's makespan divided by the offline optimum. The report has each
    policy's mean ratio with its 95% interval, and its paired difference to LA-SWAG.

    Parameters
    ----------
    policies
        One policy, a list of policies, or a dictionary from labels to policies. A policy is a
        built-in name such as "la-swag", the path of a checkpoint, a `baselines.Policy`, a model
        with a `predict` method, or a function from an observation to an action. A list within the
        dictionary holds one method's training seeds, which make one row of the report.
    env
        A Gymnasium id, or an environment, that draws the instances; or an `Adversary`, who gives
        each policy an instance of its own. A model that holds no environment plays in this one. If
        `env` is an id, the report marks that model's environment as assumed.
    instances
        Instances, their files or a log, to be played in place of those that `env` draws. The
        planner is then told the release process of `env`, if that is given too.
    episodes
        How many episodes each policy plays. By default it is 1,000, or each of `instances` once, or
        one against an adversary.
    seed
        The seed of the instances, and of the policies that draw random numbers.
    workers
        The number of processes to use, or None for one on each core. The results do not depend on
        it.
    scheduler
        The address of a Dask cluster, to be used in place of local processes.
    against
        The label of a policy, or a built-in name, to which paired differences are taken too.
    la_swag
        If false, LA-SWAG plays only if it is among the policies, which saves its time.
    **arguments
        The arguments of `gym.make` that describe the task, such as `n_requests`, `closed` or
        `predictor`. An argument that does not apply is refused.

    Returns
    -------
    Comparison
        The report. It prints as a table, and has `rows`, `to_dict`, `save` and `render`.

    Raises
    ------
    ValueError
        If an argument is wrong, or an instance is too large for one of the policies.

    Examples
    --------
    >>> report = training.compare(["la-swag", "replan"], "OLTSP-Line-v0", episodes=20)
    >>> summaries = report.to_dict()["policies"]
    >>> {label: round(one["mean_ratio"], 2) for label, one in summaries.items()}
    {'la-swag': 1.26, 'replan': 1.16}
    >>> report.save("table.md")
    """
    policies = with_reference(policies, against)
    rows = RowLayout.of(policies, against)
    setting = Setting.read(env, instances, arguments, compare)
    policy_set = setting.policy_set(policies, seed)
    pool = Workers.of(workers, scheduler)
    adversary = setting.adversary
    drawn = [adversary.opening] if adversary else setting.instances(episodes, seed, default=1000)
    played = setting.provenance(drawn, policy_set)
    everyone = policy_set
    if checks.flag("la_swag", la_swag):
        with suppress(TooLargeError):
            check_fit(drawn, policy_set.instead(LA_SWAG))
            everyone = policy_set.including(LA_SWAG)
    if adversary:
        count = checks.whole("episodes", 1 if episodes is None else episodes, 1)
        outcomes = play_duels(adversary, everyone, count, pool)
        drawn = [one.instance for one in outcomes[policy_set.names[0]]]
    else:
        outcomes = play_all(drawn, everyone, pool)
    played = replace(played, instances=drawn, plays_their_predictions=adversary is None)
    labels = {name: everyone.label_of(name) for name in (LA_SWAG, REPLAN)}
    references = {name: outcomes[label] for name, label in labels.items() if label is not None}
    own = {name: outcomes[name] for name in policy_set.names}
    return (Duels if adversary else Comparison)(own, references, played, rows)
