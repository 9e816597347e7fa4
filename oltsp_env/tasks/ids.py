"""The Gymnasium ids, and what each draws its instances from."""

from typing import Any

from oltsp_env import checks
from oltsp_env.generators.sources import Source
from oltsp_env.spaces.catalog import KINDS
from oltsp_env.tasks.arguments import make_source
from oltsp_env.tasks.catalog import PATTERN_TASKS, TASKS

_KINDS = (*KINDS, "mixture", "instances", *TASKS, *PATTERN_TASKS)
IDS = {f"OLTSP-{kind.title().replace('-', '')}-v0": kind for kind in _KINDS}
TASK_IDS = {env_id: task for task in TASKS for env_id in IDS if IDS[env_id] == task}
PATTERN_IDS = {env_id: task for env_id, task in IDS.items() if task in PATTERN_TASKS}
TEST_SET_IDS = TASK_IDS | PATTERN_IDS


def kind_of(env_id: str) -> str:
    """Return the kind of space or the task's name behind a Gymnasium id, refusing an unknown id.

    For example, "OLTSP-Ring-v0" gives "ring". Two ids give "mixture" and "instances" instead.
    """
    return checks.choice("env", env_id.removeprefix("oltsp_env:"), IDS)


def source_for(env_id: str, **arguments: Any) -> Source:
    """Build the source from which `gym.make(env_id, **arguments)` would draw its instances."""
    return make_source(kind_of(env_id), **arguments)
