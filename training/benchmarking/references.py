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
    return (*NAMES, BLIND, INFORMED) if task in PATTERN_IDS else NAMES


def stored_makespans(task: str, name: str) -> list[float]:
    with np.load(PATH) as file:
        head = {key: file[key].item() for key in ("format", "version")}
        checks.stored_format(head, FORMAT, VERSION)
        return file[f"{task} {name}"].tolist()


def store_makespans(makespans: Mapping[tuple[str, str], Sequence[float]]) -> None:
    """Store the makespans of whole runs, by their task and policy, and keep all others."""
    with np.load(PATH) as file:
        arrays = dict(file)
    arrays |= {f"{task} {name}": np.array(values) for (task, name), values in makespans.items()}
    np.savez_compressed(PATH, allow_pickle=False, **arrays)
