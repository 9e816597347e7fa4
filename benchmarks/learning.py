"""The speed of training, beside the release's private training environment in the same run."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from subprocess import PIPE, Popen
from typing import Any

import numpy as np

import training
from benchmarks.release import RELEASE, ROOT, printed_by, released_tree

_TASKS = "OLTSP-Flower-v0", "OLTSP-Euclidean50-v0", "OLTSP-Euclidean100-v0"
_TAUGHT = _TASKS[:2]
_COMMAND = "from training.cli import main; main()"
_SEEDS, _STEPS = ("1", "2", "3"), "200000"
_TURNS, _STEPS_A_TURN = dict(zip(_TASKS, (15, 27, 45), strict=True)), 10 * 256
_PIPES: dict[str, Any] = {"stdin": PIPE, "stdout": PIPE, "text": True}


def _turn(process: Any) -> float:
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def step_rows() -> Iterator[list[str]]:
    yield ["task", "actions", f"{RELEASE}, steps a second", "now", "ratio"]
    code, trees = Path(__file__).with_name("stepper.py").read_text(), (released_tree(), ROOT)
    for task in _TASKS:
        for actor in ("random", "trained"):
            command = [sys.executable, "-c", code, task, actor]
            with (
                Popen(command, cwd=trees[0], **_PIPES) as old,
                Popen(command, cwd=trees[1], **_PIPES) as new,
            ):
                # They take turns, so that a slow spell hits them alike.
                seconds = [[_turn(old), _turn(new)] for _ in range(_TURNS[task])]
            # The episodes start together, so the first steps are not typical.
            then, now = _STEPS_A_TURN / np.mean(seconds[len(seconds) // 3 :], axis=0)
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
