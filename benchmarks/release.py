"""Whole commands, beside a released commit in the same run."""

import compileall
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

RELEASE = "dbc441f"
ROOT = Path(__file__).parents[1]
COMMAND = "-c", "from training.cli import main; main()"


def released_tree() -> Path:
    """A Python that starts in this folder imports the release."""
    tree = Path(tempfile.gettempdir(), f"oltsp-{RELEASE}")
    if not tree.exists():
        install = ["install", "--quiet", "--no-deps", "--target", str(tree)]
        subprocess.check_call(
            [sys.executable, "-m", "pip", *install, f"git+{ROOT.as_uri()}@{RELEASE}"]
        )
    return tree


def seconds_of(tree: Path, *words: str, **variables: str) -> float:
    started = time.perf_counter()
    command = [sys.executable, *words]
    subprocess.run(command, cwd=tree, env=os.environ | variables, check=True, capture_output=True)
    return time.perf_counter() - started


def rows() -> Iterator[list[str]]:
    yield ["task", f"{RELEASE}, seconds", "now, seconds", "ratio"]
    trees = released_tree(), ROOT
    for package in ("oltsp_env", "baselines", "training"):
        compileall.compile_dir(ROOT / package, quiet=1)  # as pip has done for the release

    def row(task: str, then: float, now: float) -> list[str]:
        return [task, f"{then:.3g}", f"{now:.3g}", f"{now / then:.2f}"]

    def first_run(tree: Path) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return seconds_of(tree, "-c", example, NUMBA_CACHE_DIR=empty)

    def compare(tree: Path, policies: str) -> float:
        words = *COMMAND, "compare", "--env", "OLTSP-Flower-v0", "--workers", "1", "--policies"
        seconds_of(tree, *words, policies, "--episodes", "20")  # fills the cache
        return seconds_of(tree, *words, policies, "--episodes", "10000")

    example = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[0]
    yield row("the README's example, with an empty cache", *map(first_run, trees))
    for task, code in [
        ("the same, with a warm cache", example),
        ("`import oltsp_env`", "import oltsp_env"),
    ]:
        yield row(task, *(min(seconds_of(tree, "-c", code) for _ in range(4)) for tree in trees))
    for policies in ("la-swag,replan", "pretrained"):
        yield row(f"`compare --policies {policies}`", *(compare(tree, policies) for tree in trees))
