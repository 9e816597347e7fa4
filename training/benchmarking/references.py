"""LA-SWAG's and Replan's makespans on the test sets, so that nobody need play them again."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from oltsp_env import checks
from training.evaluation.comparing.comparison import LA_SWAG, REPLAN, Comparison

FORMAT, VERSION = "oltsp-references", 1
NAMES = LA_SWAG, REPLAN
PATH = Path(__file__).with_name("references.npz")


def stored_makespans(task: str, name: str) -> list[float]:
    with np.load(PATH) as file:
        head = {key: file[key].item() for key in ("format", "version")}
        checks.stored_format(head, FORMAT, VERSION)
        return file[f"{task} {name}"].tolist()


def store_makespans(tasks: Mapping[str, Comparison]) -> None:
    """Store the makespans from a whole run of both policies."""
    arrays = {
        f"{task} {name}": [outcome.play.makespan for outcome in comparison.outcomes[name]]
        for task, comparison in tasks.items()
        for name in NAMES
    }
    np.savez_compressed(PATH, allow_pickle=False, format=FORMAT, version=VERSION, **arrays)
