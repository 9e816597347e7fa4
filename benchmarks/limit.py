"""How far the policies are from the best online one, where that is the limit."""

import time
import tracemalloc
from collections.abc import Iterator

import training
from baselines import make_policy, run
from benchmarks.settings import SEED, draw, kept
from oltsp_env.generators.sources import release_process
from oltsp_env.tasks.arguments import make_source
from training.evaluation.comparing.summaries import with_margin

_ON_GRID = {"grid": 0.05, "noise": 0}
_OTHERS = ["planner", "pretrained", "pretrained-v1", "replan", "la-swag"]
_EPISODES = {"Flower": 500, "Line": 100, "Ring": 100, "Tree": 100}


def _summaries(space: str) -> dict:
    terms = {"episodes": _EPISODES[space], "seed": SEED, "workers": None, "against": "best-online"}
    return training.compare(_OTHERS, f"OLTSP-{space}-v0", **terms | _ON_GRID).to_dict()["policies"]


def rows() -> Iterator[list[str]]:
    yield ["space", "episodes", "`best-online`", *(f"`{name}`" for name in _OTHERS)]
    for space, episodes in _EPISODES.items():
        summaries = kept(f"limit-{space}", _summaries, space)
        assert summaries["best-online"]["is_the_limit"]
        cells = (with_margin(**summaries[name]["difference_to_against"]) for name in _OTHERS)
        yield [space, f"{episodes:,}", f"{summaries['best-online']['mean_ratio']:.3f}", *cells]


def cost_rows() -> Iterator[list[str]]:
    yield ["requests", "seconds an episode", "to the planner", "MB"]
    for n in (8, 10, 11):
        source, seconds = make_source("flower", n_requests=n, **_ON_GRID), []
        first, *instances = draw(source, 11)
        for name in ("planner", "best-online"):
            policy = make_policy(name, releases=release_process(source))
            run(policy, first)
            started = time.process_time()
            for instance in instances:
                run(policy, instance)
            seconds.append((time.process_time() - started) / len(instances))
        tracemalloc.start()
        run(policy, first)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield [str(n), f"{seconds[1]:.2f}", f"{seconds[1] / seconds[0]:.1f}", f"{peak / 1e6:.0f}"]
