"""Every built-in policy on the fixed test sets, laid out as the tables of docs/results.md.

After a change to LA-SWAG, Replan or the planner, `python -m benchmarks.standard [ID...]` stores
their makespans anew.
"""

import json
import shutil
import sys
from collections.abc import Callable, Iterator
from typing import Any

import training
from baselines.names import NAMES
from baselines.playing.runner import play_in_turn
from benchmarks.settings import AGENTS, DOCS, RUNS
from oltsp_env import load_test_set
from oltsp_env.tasks.ids import TEST_SET_IDS
from training.benchmarking import references
from training.evaluation.comparing.comparison import BLIND, INFORMED
from training.evaluation.comparing.summaries import with_margin
from training.evaluation.playing.setting import Setting

OURS = ["planner", "pretrained", "shield:pretrained"]
OTHERS = [name for name in (*AGENTS, *NAMES) if name not in OURS]
TIMED = [*OURS[:2], "pretrained-v2", "predict-replan", "smart-trust", "lar-trust", "lar-id"]


def _scores(folder: str, policies: list[str], **terms: Any) -> dict[str, Any]:
    """Run a benchmark into a folder, or read the one that is there, and return its tasks."""
    summary = RUNS / folder / "benchmark.json"
    if not summary.exists():
        training.benchmark(policies, out=summary.parent, workers=None, **terms)
    return json.loads(summary.read_text())["tasks"]


def _table(tasks: dict[str, Any], cell: Callable[[Any], str]) -> Iterator[list[str]]:
    yield ["policy", *(task.split("-")[1] for task in tasks)]
    for name in next(iter(tasks.values()))["policies"]:
        summaries = (task["policies"].get(name) for task in tasks.values())
        yield [f"`{name}`", *(cell(one) if one else "" for one in summaries)]


def _to_replan(summary: Any) -> str:
    return with_margin(**summary["difference_to_replan"])


def _mean_ratio(summary: Any) -> str:
    return f"{summary['mean_ratio']:.3f}"


def rows() -> Iterator[list[str]]:
    tasks = _scores("benchmark", OURS)
    shutil.copy(RUNS / "benchmark" / "benchmark.png", DOCS)
    return _table(tasks, _mean_ratio)


def other_rows() -> Iterator[list[str]]:
    return _table(_scores("others", OTHERS), _mean_ratio)


def timed_rows() -> Iterator[list[str]]:
    return _table(_scores("timed", TIMED, episodes=25, predicted_times=True), _to_replan)


def store_references(task: str) -> None:
    """Play the reference policies on a task's whole test set, and store their makespans."""
    found = {}
    for name in references.names_for(task):
        policies = Setting.read(task).policy_set(
            "planner" if name in (BLIND, INFORMED) else name, 0
        )
        instances = load_test_set(task, predicted_times=name == INFORMED).instances
        episodes = play_in_turn(policies.build(policies.names[0]), instances)
        found[task, name] = [episode.view.time for episode in episodes]
    references.store_makespans(found)


if __name__ == "__main__":
    for task in sys.argv[1:] or TEST_SET_IDS:
        store_references(task)
