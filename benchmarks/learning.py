"""The speed of training, beside the release's private training environment in the same run."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import training
from benchmarks.release import RELEASE, ROOT, printed_by, released_tree

_TASKS = "OLTSP-Flower-v0", "OLTSP-Euclidean50-v0", "OLTSP-Euclidean100-v0"
_TAUGHT = _TASKS[:2]
_COMMAND = "from training.cli import main; main()"
_ROUNDS, _SEEDS, _STEPS = 2, ("1", "2", "3"), "200000"


def step_rows() -> Iterator[list[str]]:
    yield ["task", "actions", f"{RELEASE}, steps a second", "now", "ratio"]
    code, trees = Path(__file__).with_name("stepper.py").read_text(), (released_tree(), ROOT)
    for task in _TASKS:
        for actor in ("random", "trained"):
            rounds = [
                [float(printed_by(tree, code, task, actor)) for tree in trees]
                for _ in range(_ROUNDS)
            ]
            then, now = map(fmean, zip(*rounds, strict=True))
            yield [task, actor, *(f"{round(r, -2):,.0f}" for r in (then, now)), f"{now / then:.1f}"]


def lesson_rows() -> Iterator[list[str]]:
    """What `train-policy` learns from the same number of steps."""
    yield ["task", f"{RELEASE}, mean ratio of each seed", "mean", "now", "mean"]
    with tempfile.TemporaryDirectory() as folder:
        out = str(Path(folder, "agent"))

        def score(tree: Path, task: str, seed: str) -> float:
            flags = "--env", task, "--steps", _STEPS, "--seed", seed, "--out", out, "--json"
            path = json.loads(printed_by(tree, _COMMAND, "train-policy", *flags))["path"]
            [row] = training.benchmark(path, task).to_dict()["tasks"][task]["policies"].values()
            return row["mean_ratio"]

        for task in _TAUGHT:
            row = [task]
            for tree in (released_tree(), ROOT):
                scores = [score(tree, task, seed) for seed in _SEEDS]
                row += [", ".join(f"{one:.3f}" for one in scores), f"{fmean(scores):.3f}"]
            yield row
