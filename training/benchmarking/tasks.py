"""What a benchmark plays on: a built-in task, or a file that `make_test_set` wrote."""

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from oltsp_env import Instance, checks, load_test_set
from oltsp_env.envs.spec import process_from
from oltsp_env.tasks.fixed_sets import TIME_NOISE
from oltsp_env.tasks.ids import PATTERN_IDS, TASK_IDS, TEST_SET_IDS, source_for
from oltsp_env.tasks.own_sets import OwnSet, read_own_set
from training.benchmarking import references
from training.evaluation.playing.setting import Setting
from training.evaluation.types import TaskName
from training.storage.files import checksum_of


class Task:
    """One test set that a benchmark plays, given by a built-in id or by the path of a file.

    Attributes
    ----------
    name, label
        The id or the path, and what the report calls the task.
    checksum
        The checksum of the file, or "" for an id.
    """

    def __init__(self, given: str | os.PathLike[str], label: str | None = None) -> None:
        self.name = os.fspath(given).removeprefix("oltsp_env:")
        self.label = self.name if label is None else label
        self.checksum = "" if self.name in TEST_SET_IDS else checksum_of(Path(self.name)) or ""
        if not self.checksum and self.name not in TEST_SET_IDS:
            raise ValueError(
                f"task must be one of {', '.join(TEST_SET_IDS)}, patterns, or the file of a "
                f"test set; got {checks.shown(self.name)}"
            )
        self.stored  # noqa: B018  A damaged file is refused before any work.

    @cached_property
    def stored(self) -> OwnSet:
        """The test set's instances, their best routes, and the reference policies' makespans."""
        if self.checksum:
            return read_own_set(Path(self.name))
        makespans = {
            name: references.stored_makespans(self.name, name)
            for name in references.names_for(self.name)
        }
        return OwnSet(*load_test_set(self.name, predicted_times=True), makespans, None)

    def instances(self, predicted_times: bool) -> Sequence[Instance]:
        """Return the test set's instances, with or without their predicted release times.

        Asking for those times raises `ValueError` if any instance lacks them.
        """
        instances = self.stored.instances
        if not predicted_times:
            return self._without_times
        if any(one.predicted_releases is None for one in instances):
            raise ValueError(f"{self.name} has no predicted release times")
        return instances

    def setting(self, predicted_times: bool) -> Setting:
        """Return the `Setting` that describes how this benchmark task's episodes are played.

        A setting includes the random process behind the release times, the limit on steps per
        episode, and the environment's options. `predicted_times` says whether the instances have
        predicted release times.
        """
        if self.checksum:
            setting = Setting.read(None, list(self.instances(predicted_times)))
            releases = self.stored.process and process_from(self.stored.process)
            return replace(setting, releases=releases or None, conditions=self.stored.conditions)
        source: Any = source_for(self.name)
        horizon = (source.requests.process if self.name in PATTERN_IDS else source.releases).horizon
        noise = TIME_NOISE * horizon if predicted_times else None
        return Setting.read(self.name, arguments={"release_noise": noise})

    @cached_property
    def _without_times(self) -> list[Instance]:
        return [one.without_predicted_times() for one in self.stored.instances]


def tasks_named(given: TaskName | Sequence[TaskName] | Mapping[str, TaskName] | None) -> list[Task]:
    """Load the test sets that a user gave as one task, a list, or a dictionary that labels them.

    None stands for all eight standard tasks. Outside a dictionary, "patterns" stands for the three
    tasks whose release times follow a pattern that can be learned.
    """
    if isinstance(given, Mapping):
        tasks = [Task(name, str(label)) for label, name in given.items()]
        if len({task.name for task in tasks}) < len(tasks):
            raise ValueError(f"tasks gives two labels to one task: {checks.shown(given)}")
    else:
        names = [given] if isinstance(given, str | os.PathLike) else given
        each = (PATTERN_IDS if one == "patterns" else [one] for one in names or ())
        found = map(Task, TASK_IDS if given is None else itertools.chain(*each))
        tasks = list({task.name: task for task in found}.values())
    if not tasks:
        raise ValueError("tasks must hold at least one id, got none")
    return tasks
