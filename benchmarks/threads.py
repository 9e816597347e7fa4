"""The training step on two threads and on one, beside that of release b998530.

Each contestant has a process of its own. They take the same steps in turn, so that a slow spell of
the machine hits them alike, and their observations and rewards must agree bit for bit.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch

import training

ROOT, RELEASE = Path(__file__).parents[1], "b998530"
# Several episodes. Those of the first third run in step with each other, and are left out.
STEPS = {"OLTSP-Flower-v0": 300, "OLTSP-Euclidean50-v0": 240, "OLTSP-Euclidean100-v0": 360}
_OPTIONS = {"interface": "candidates", "reward": "hindsight", "autoreset_mode": "SameStep"}
_COUNT, _STEPS_A_TURN, _TRAINING_STEPS = 256, 5, 80_000
_PLAYER = """
import hashlib, json, sys, time, gymnasium as gym, numpy as np, oltsp_env
task, arguments = json.loads(input())
envs, digest = gym.make_vec(task, **arguments), hashlib.sha256()
envs.reset(seed=0)
for line in sys.stdin:
    actions, started = np.array(json.loads(line)), time.perf_counter()
    results = [envs.step(row)[:3] for row in actions]
    seconds = time.perf_counter() - started
    for part in (part for result in results for part in result):
        digest.update(part)
    print(json.dumps([seconds, digest.hexdigest()]), flush=True)
"""


@contextmanager
def release() -> Iterator[Path]:
    """Unpack the release's source into a temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def trained_actions(task: str) -> np.ndarray:
    """Return [step, episode]: the choices of a trained network, which no plans change."""
    envs, network = gym.make_vec(task, _COUNT, **_OPTIONS), training.load_policy("pretrained-v1")
    seen, actions = envs.reset(seed=0)[0], []
    for _ in range(STEPS[task]):
        with torch.no_grad():
            actions.append(network.network(torch.from_numpy(seen))[0].argmax(1).numpy())
        seen = envs.step(actions[-1])[0]
    return np.array(actions)


def rates(
    task: str, plans: int, actions: np.ndarray, entries: list[tuple[Path, int]]
) -> np.ndarray:
    """Return the steps a second of each entry, which is a source folder and its threads."""
    with ExitStack() as stack:
        players = []
        for folder, threads in entries:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            player = subprocess.Popen([sys.executable, "-c", _PLAYER], cwd=folder, **pipes)
            arguments = _OPTIONS | {"num_envs": _COUNT, "plans": plans, "num_threads": threads}
            print(json.dumps([task, arguments]), file=player.stdin, flush=True)
            players.append(stack.enter_context(player))
        seconds = []
        for turn in np.split(actions, len(actions) // _STEPS_A_TURN):
            answers = []
            for player in players:
                print(json.dumps(turn.tolist()), file=player.stdin, flush=True)
                answers.append(json.loads(player.stdout.readline()))
            if len({digest for _, digest in answers}) > 1:
                raise RuntimeError(f"{task} with {plans} plans does not repeat bit for bit")
            seconds.append([taken for taken, _ in answers])
    return _COUNT * _STEPS_A_TURN / np.mean(seconds[len(seconds) // 3 :], axis=0)


def rows() -> Iterator[list[str]]:
    """Tabulate the speed of a training step on one thread and on two.

    The last columns are Amdahl's law, for the serial share that two threads' gain implies.
    """
    torch.set_num_threads(1)
    yield [
        *("task", "plans", "steps a second, one thread", f"to {RELEASE}", "two threads to one"),
        *("serial share", "8 cores, estimated", "32 cores, estimated"),
    ]
    with release() as old:
        for task in STEPS:
            actions = trained_actions(task)
            for plans in (0, 4):
                before, one, two = rates(task, plans, actions, [(old, 1), (ROOT, 1), (ROOT, 2)])
                serial = max(2 * one / two - 1, 0.0)
                gains = (f"{1 / (serial + (1 - serial) / cores):.0f}" for cores in (8, 32))
                measured = f"{round(one, -2):,.0f}", f"{one / before:.2f}", f"{two / one:.2f}"
                yield [task.split("-")[1], str(plans), *measured, f"{serial:.0%}", *gains]


def _training_seconds(folder: Path, task: str, steps: int, copies: int, *flags: str) -> float:
    """Return the time that the slowest of some trainings at once reports for itself."""
    with tempfile.TemporaryDirectory() as out:
        code = "from training.cli import main; main()"
        words = "train-policy", "--env", task, "--plans", "4", "--steps", str(steps), "--json"
        command = [sys.executable, "-c", code, *words, *flags, "--out"]
        runs = [
            subprocess.Popen(
                [*command, os.path.join(out, str(k))], cwd=folder, stdout=subprocess.PIPE
            )
            for k in range(copies)
        ]
        return max(json.loads(run.communicate()[0])["seconds"] for run in runs)


def training_rows() -> Iterator[list[str]]:
    """`oltsp train-policy --plans 4`, alone and as two at once. Higher is faster."""
    yield ["task", f"alone, to {RELEASE}", "two at once", "two at once, `--env-threads 1`"]
    with release() as old:
        for folder in (old, ROOT):  # This fills the caches of kernels.
            _training_seconds(folder, "OLTSP-Euclidean50-v0", 1, 1)
        for task in STEPS:
            runs = [(old, 1), (ROOT, 1), (old, 2), (ROOT, 2), (ROOT, 2, "--env-threads", "1")]
            before, now, pair_before, *pairs = (
                _training_seconds(folder, task, _TRAINING_STEPS, *rest) for folder, *rest in runs
            )
            gains = before / now, *(pair_before / seconds for seconds in pairs)
            yield [task.split("-")[1], *(f"{gain:.2f}" for gain in gains)]
