"""The reference policies' makespans on the test sets, so that nobody need play them again."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from oltsp_env import checks
from oltsp_env.tasks.ids import PATTERN_IDS
from training.evaluation.comparing.comparison import BLIND, INFORMED, LA_SWAG, REPLAN

FORMAT, VERSION = "oltsp-references", 1
NAMES = LA_SWAG, REPLAN
PATH = Path(__file__).with_name("references.npz")


def names_for(task: str) -> tuple[str, ...]:
    """Return the names of the baseline policies whose makespans are stored for a built-in task.

    They are LA-SWAG and Replan. A task whose release times follow a pattern also has
    "blind-planner" and "informed-planner".
    """
    return (*NAMES, BLIND, INFORMED) if task in PATTERN_IDS else NAMES


def stored_makespans(task: str, name: str) -> list[float]:
    """Read a reference policy's stored makespan for each instance of a built-in test set."""
    with np.load(PATH) as file:
        head = {key: file[key].item() for key in ("format", "version")}
        checks.stored_format(head, FORMAT, VERSION)
        return file[f"{task} {name}"].tolist()


def store_makespans(makespans: Mapping[tuple[str, str], Sequence[float]]) -> None:
    """Write reference policies' makespans into the package's file, and keep its other entries.

    Each key is a task's id and a policy's name, and each value covers the task's whole test set.
    """
    with np.load(PATH) as file:
        arrays = dict(file)
    arrays |= {f"{task} {name}": np.array(values) for (task, name), values in makespans.items()}
    np.savez_compressed(PATH, allow_pickle=False, **arrays)
