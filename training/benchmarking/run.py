"""Running the benchmark."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median

import gymnasium as gym

from baselines.models.model import ModelPolicy
from baselines.models.types import EnvLike, PolicyLike
from baselines.policy import innermost
from baselines.repeatability.own_code import arose_in_own_code
from oltsp_env import checks
from oltsp_env.files import writable
from oltsp_env.kernels import store
from training.benchmarking.chunks import Chunk, Terms, TimedPlay, chunks_for
from training.benchmarking.journal import forget, run_chunks
from training.benchmarking.scores import FIGURE, Scores, TaskScores
from training.benchmarking.tasks import Task, tasks_named
from training.evaluation.comparing.comparison import RowLayout
from training.evaluation.playing.labels import labelled, with_reference
from training.evaluation.playing.outcomes import Outcome, Play
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.workers import Workers
from training.evaluation.reports.report import names_a_file
from training.evaluation.types import Policies, TaskName


def benchmark(
    policies: Policies,
    tasks: TaskName | Sequence[TaskName] | Mapping[str, TaskName] | None = None,
    *,
    env: EnvLike | None = None,
    episodes: int | None = None,
    predicted_times: bool = False,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    against: str | None = None,
) -> Scores:
    """Score policies on fixed test sets, whose instances and best routes are stored.

    A policy that cannot play a task is left out of that task, with a note. Progress is saved along
    the way, so if the process is killed, the same call resumes.

    Parameters
    ----------
    policies
        One policy, a list of policies, or a dictionary from labels to policies. A policy is a
        built-in name such as "la-swag", the path of a checkpoint, a `baselines.Policy`, a model
        with a `predict` method, or a function from an observation to an action. A list within the
        dictionary holds one method's training seeds, which make one row of the report.
    tasks
        Ids of the benchmark, or files that `make_test_set` wrote. By default they are the eight
        standard tasks, and "patterns" stands for the three whose release times follow a pattern. A
        dictionary gives the tasks labels.
    env
        The environment, with its wrappers, of the models that do not hold their own. Without it
        such a model plays in the task's plain environment, and is marked as assumed.
    episodes
        Play at most this many instances of each set. By default all are played.
    predicted_times
        Show predicted release times to every policy, and not only to those that need them.
    seed
        The seed of the policies that draw random numbers. It has no effect on the instances.
    out
        A folder for the JSON, the CSV and the figure, or one file as for `Scores.save`.
    workers
        The number of processes to use, or None for one on each core. The results do not depend on
        it.
    scheduler
        The address of a Dask cluster, to be used in place of local processes.
    against
        The label of a policy, or a built-in name, to which paired differences are taken. Those to
        LA-SWAG and Replan are always reported.

    Returns
    -------
    Scores
        The report. It prints tables for each task, and has `tasks`, `rows`, `to_dict` and `save`.

    Raises
    ------
    ValueError
        If a task is unknown, or a policy can play none of the tasks.

    Examples
    --------
    >>> scores = training.benchmark("replan", "OLTSP-Flower-v0", episodes=10)
    >>> summary = scores.tasks["OLTSP-Flower-v0"].to_dict()["policies"]["replan"]
    >>> round(summary["mean_ratio"], 2)
    1.11
    """
    policies = with_reference(policies, against)
    by_label = labelled(policies)
    chosen = tasks_named(tasks)
    rows = RowLayout.of(policies, against)
    episodes = episodes if episodes is None else checks.whole("episodes", episodes, 1)
    terms = Terms(
        episodes, checks.whole("seed", seed), checks.flag("predicted_times", predicted_times)
    )
    pool = Workers.of(workers, scheduler)
    if out is None:
        digest = hashlib.sha256(
            repr((os.getcwd(), list(by_label), [t.name for t in chosen], tuple(terms))).encode()
        )
        journal = store.root() / f"benchmark-{digest.hexdigest()[:16]}.resume"
    elif names_a_file(Path(out)):
        journal = writable(Path(out)).with_suffix(".resume")
    else:
        journal = writable(Path(out, FIGURE)).with_suffix(".resume")
    env = gym.make(env) if isinstance(env, str) else env
    chunks, skipped = _schedule(by_label, chosen, terms, env)
    members = {chunk.label: chunk.named_policy for chunk in chunks}
    if env is not None and not any(
        isinstance(innermost(one.policy), ModelPolicy) for one in members.values()
    ):
        raise ValueError("env is for models, but no policy here is one; tasks says what is played")
    PolicySet(members).warn()
    plays = run_chunks(chunks, pool, journal)
    by_task = {task: [chunk for chunk in chunks if chunk.task == task.name] for task in chosen}
    scores = Scores(
        {task.label: _scored(task, own, plays, rows) for task, own in by_task.items() if own},
        skipped,
        {task.label: task.name for task in chosen if isinstance(tasks, Mapping)},
    )
    if out is not None:
        scores.save(out)
    forget(chunks, journal)
    return scores


def _schedule(
    by_label: Mapping[str, PolicyLike], chosen: Sequence[Task], terms: Terms, env: EnvLike | None
) -> tuple[list[Chunk], dict[str, dict[str, str]]]:
    """Split every policy's episodes on every task into jobs, and note what cannot be played.

    The first result lists the jobs. The second maps a policy's label to the tasks that it cannot
    play, each with the reason. A policy that can play none of the tasks is an error.
    """
    chunks: list[Chunk] = []
    skipped: dict[str, dict[str, str]] = defaultdict(dict)
    for label, policy in by_label.items():
        for task in chosen:
            try:
                chunks += chunks_for(task, label, policy, terms, env)
            except ValueError as refusal:
                skipped[label][task.label] = str(refusal)
                if len(skipped[label]) == len(chosen):
                    if arose_in_own_code(refusal):
                        raise
                    reason = skipped[label][chosen[0].label]
                    raise ValueError(f"{label} can play none of the tasks: {reason}") from None
    return chunks, dict(skipped)


def _scored(
    task: Task, chunks: Sequence[Chunk], by_key: Mapping[str, list[TimedPlay]], rows: RowLayout
) -> TaskScores:
    """Make one task's report, with each policy's ratios to the task's stored best routes.

    `chunks` are the task's jobs, each of which is one policy on a few instances, and `by_key` maps
    a job's key to its played episodes. `rows` says which policies share a row of the table. The
    baselines that the policies are compared with get their stored makespans, unless they played in
    this run.
    """
    plays: dict[str, list[TimedPlay]] = defaultdict(list)
    for chunk in chunks:
        plays[chunk.label] += by_key[chunk.key]
    optima = task.stored.optima

    def judged(plays: Sequence[Play]) -> list[Outcome]:
        pairs = zip(plays, optima, strict=False)
        return [Outcome(play, optimum.makespan, optimum.lower_bound) for play, optimum in pairs]

    outcomes = {label: judged([timed.play for timed in own]) for label, own in plays.items()}

    def reference(name: str) -> list[Outcome]:
        if label := next(filter(None, (chunk.policy_set.label_of(name) for chunk in chunks)), None):
            return outcomes[label]
        pairs = zip(plays[chunks[0].label], task.stored.references[name], strict=False)
        return judged(
            [timed.play._replace(makespan=makespan, mean_wait=None) for timed, makespan in pairs]
        )

    policy_set = replace(
        chunks[0].policy_set, members={chunk.label: chunk.named_policy for chunk in chunks}
    )
    played = task.instances(False)[: len(outcomes[chunks[0].label])]
    provenance = replace(
        task.setting(False).provenance(played, policy_set),
        labels=task.stored.labels,
        shown_times={chunk.label for chunk in chunks if chunk.has_times},
    )
    return TaskScores(
        outcomes,
        {name: reference(name) for name in task.stored.references},
        provenance,
        rows,
        task.stored,
        {label: median(timed.seconds for timed in own) for label, own in plays.items()},
    )
