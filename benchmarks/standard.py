"""Every built-in policy on the fixed test sets, laid out as the tables of docs/results.md.

`python -m benchmarks.standard` stores LA-SWAG's and Replan's makespans anew, after a change to either.
"""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

import training
from baselines.names import BUILT_IN, PRETRAINED
from training.benchmarking import references

# No task is on the half-line, which mrin needs.
POLICIES = [*PRETRAINED, "shield:pretrained", *(name for name in BUILT_IN if name != "mrin")]
OUT, DOCS = Path("runs/benchmark"), Path(__file__).parents[1] / "docs"


def rows() -> Iterator[list[str]]:
    """Reads what an earlier run has left in OUT, if there was one."""
    if not (OUT / "benchmark.json").exists():
        training.benchmark(POLICIES, out=OUT, workers=None)
    shutil.copy(OUT / "benchmark.png", DOCS)
    tasks = json.loads((OUT / "benchmark.json").read_text())["tasks"]
    yield ["policy", *(task.split("-")[1] for task in tasks)]
    for key, spec, unit in [("mean_ratio", ".3f", 1), ("seconds_a_decision", ".2g", 1e3)]:
        for name in POLICIES:
            summaries = (task["policies"].get(name) for task in tasks.values())
            yield [
                f"`{name}`",
                *(format(one[key] * unit, spec) if one else "" for one in summaries),
            ]


if __name__ == "__main__":
    references.store_makespans(training.benchmark(list(references.NAMES), workers=None).tasks)
