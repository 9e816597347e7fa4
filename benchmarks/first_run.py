"""The wait after a fresh install: of the wheel, of a clone, and of a release that had no wheel.

Run `make wheel` first. Each is installed beside this environment's libraries, with an empty cache.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import readme

ROOT, RELEASE = Path(__file__).parents[1], "e84cd81"
_EPISODE = """
import gymnasium as gym, oltsp_env
env, done = gym.make("OLTSP-Flower-v0"), False
env.reset(seed=0)
while not done:
    done = env.step(env.action_space.sample())[2]
"""
_WARM = "from training.cli import main; main(['warm'])"
_TRAINING = """
import time, gymnasium as gym, numpy as np, oltsp_env
options = {"interface": "candidates", "reward": "hindsight", "autoreset_mode": "SameStep"}
envs, seconds = gym.make_vec("OLTSP-Euclidean50-v0", 256, **options), []
for _ in range(3):
    envs.reset(seed=0)
    actions, started = np.random.default_rng(0).integers(14, size=(100, 256)), time.process_time()
    total = sum(envs.step(row)[1].sum() for row in actions)
    seconds.append(time.process_time() - started)
print(min(seconds), total.hex())
"""


def _run(code: str, site: Path, cache: str) -> tuple[float, str]:
    variables = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": f"{site}-{cache}"}
    started = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", code], cwd=site, env=variables)
    return time.perf_counter() - started, output.decode()


def _installed(way: str, folder: Path) -> Path:
    source, site = folder / f"{way}-source", folder / way
    if way == "wheel":
        [source] = ROOT.glob("dist/*.whl")
    else:
        archive = source.with_suffix(".tar")
        subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, way], check=True)
        shutil.unpack_archive(archive, source)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site, source]
    subprocess.run(pip, check=True)
    return site


def rows() -> Iterator[list[str]]:
    yield ["installed from", "first episode, s", "then the README's table", "`oltsp warm` alone"]
    with tempfile.TemporaryDirectory() as folder:
        sites = {way: _installed(way, Path(folder)) for way in ("wheel", "HEAD", RELEASE)}
        for way, site in sites.items():
            runs = (_EPISODE, "first"), (readme.example(), "first"), (_WARM, "warmed")
            seconds = (f"{_run(code, site, cache)[0]:.1f}" for code, cache in runs)
            yield [way.replace("HEAD", "a clone"), *seconds]
        turns = [
            [_run(_TRAINING, sites[way], "warmed")[1].split() for way in ("wheel", "HEAD")]
            for _ in range(3)
        ]
    assert len({total for turn in turns for _, total in turn}) == 1, "the rewards differ"
    ours, theirs = (min(float(turn[k][0]) for turn in turns) for k in (0, 1))
    yield ["the wheel's time for training steps, to a clone's", f"{ours / theirs:.2f}", "", ""]
