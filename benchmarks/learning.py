"""The speed of training, beside a released commit in the same run."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import training
from benchmarks.release import COMMAND, RELEASE, ROOT, released_tree
from benchmarks.settings import SEED

_FLOWER = "--env", "OLTSP-Flower-v0"


def start(tree: Path, out: Path, steps: int, *flags: str) -> subprocess.Popen[bytes]:
    words = ["train-policy", *flags, "--steps", str(steps), "--out", str(out), "--json"]
    command = [sys.executable, *COMMAND, *words]
    return subprocess.Popen(command, cwd=tree, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def seconds_of(process: subprocess.Popen[bytes]) -> float:
    return json.loads(process.communicate()[0])["seconds"]


def rows() -> Iterator[list[str]]:
    yield ["run on the default flower", "steps", "seconds", "mean ratio"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, tree, steps in [(RELEASE, released_tree(), 250_000), ("now", ROOT, 200_000)]:
            seconds_of(start(tree, folder / label, 1, *_FLOWER))  # compiles the kernels
            seconds = seconds_of(start(tree, folder / label, steps, *_FLOWER))
            report = training.compare(
                folder / label, _FLOWER[1], episodes=2000, seed=SEED, workers=None
            )
            [row] = report.to_dict()["policies"].values()
            yield [label, f"{steps:,}", f"{seconds:.0f}", f"{row['mean_ratio']:.3f}"]
        pair = [start(ROOT, folder / one, steps, *_FLOWER) for one in "ab"]
        yield ["now, two side by side", f"{steps:,}", f"{max(map(seconds_of, pair)):.0f}", ""]
