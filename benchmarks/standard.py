"""Every built-in policy on the fixed test sets, laid out as the tables of docs/results.md.

After a change to LA-SWAG or Replan, `python -m benchmarks.standard` stores their makespans anew.
"""

import json
import shutil
from collections.abc import Callable, Iterator
from typing import Any

import training
from baselines.names import NAMES, PRETRAINED
from benchmarks.settings import DOCS, RUNS
from training.benchmarking import references
from training.evaluation.comparing.summaries import with_margin

OURS = ["planner", "pretrained", "shield:pretrained"]
OTHERS = [name for name in (*PRETRAINED, *NAMES) if name not in OURS]
TIMED = ["planner", "predict-replan", "smart-trust", "lar-trust", "lar-id"]


def _scores(folder: str, policies: list[str], **terms: Any) -> dict[str, Any]:
    """A run takes long, so one that is already in the folder is read and not repeated."""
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


if __name__ == "__main__":
    references.store_makespans(training.benchmark(list(references.NAMES), workers=None).tasks)
