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
    """Play the same instances with each policy, and pair the results with LA-SWAG's.

    Parameters
    ----------
    policies
        Names, policies and models, as a list or as a dictionary from labels to them. A list in
        that dictionary is one method's training seeds, which make one row.
    env
        An id, with the arguments of `gym.make`, or an environment; or an `Adversary`, who gives
        each policy an instance of its own. A model that holds no environment plays in this one.
        If it is an id, the report marks that model's environment as assumed.
    instances
        Instances, their files or a log, to be played in place of those that `env` draws. The
        planner is then told the release process of `env`, if that is given too.
    episodes
        How many to play: by default 1,000, or each of `instances` once.
    workers, scheduler
        A number of processes, where None is one for each core, or a Dask cluster's address.
    against
        The label of a policy, or a built-in name, to which differences are taken too.
    la_swag
        If false, LA-SWAG plays only if it is among the policies, which saves its time.
    """
    policies = with_reference(policies, against)
    rows = RowLayout.of(policies, against)
    setting = Setting.read(env, instances, arguments, compare)
    policy_set = setting.policy_set(policies, seed)
    pool, adversary = Workers.of(workers, scheduler), setting.adversary
    drawn = [adversary.opening] if adversary else setting.instances(episodes, seed, default=1000)
    played, everyone = setting.provenance(drawn, policy_set), policy_set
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
