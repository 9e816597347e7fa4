"""The dispatcher: how long it takes to answer, and how it copes with a noisy position feed."""

import json
import time
import warnings
from collections.abc import Iterator

import numpy as np

from baselines import Dispatcher
from benchmarks.settings import SEED, manhattan
from oltsp_env import Euclidean, Instance, load_test_set
from tests import couriers

_DAYS = 8


def _answers(name: str, instance: Instance) -> list[float]:
    """Play an instance live, and return the seconds of each answer, with any release before it."""
    live, seconds = Dispatcher(name, instance.space, instance.predictions), []
    coming, now = np.argsort(instance.releases).tolist(), 0.0
    while not live.done:
        started = time.perf_counter()
        if coming and instance.releases[coming[0]] <= now:
            request = coming.pop(0)
            live.release(request, instance.locations[request], now)
        target, until = live.advance(now)
        seconds.append(time.perf_counter() - started)
        way = np.inf if target is None else instance.space.distance(live.position, target)
        now = min(now + way, until, *instance.releases[coming[:1]])
    return seconds


def rows() -> Iterator[list[str]]:
    """Yield a table of how long each policy takes to answer, on days of 100 requests."""
    yield ["policy", "median, ms", "99th percentile", "longest", "that percentile to Replan's"]
    first, *instances = load_test_set("OLTSP-Euclidean100-v0").instances[: 1 + _DAYS]
    peer = None
    for name in ("replan", "pretrained", "planner"):
        _answers(name, first)  # loads the compiled code, and is not timed
        seconds = np.concatenate([_answers(name, instance) for instance in instances])
        figures = 1e3 * np.percentile(seconds, [50, 99, 100])
        peer = peer or figures[1]
        yield [f"`{name}`", *(f"{one:.1f}" for one in figures), f"{figures[1] / peer:.1f}"]


def _steady_day(name: str, count: int) -> tuple[float, float]:
    """Play a tracked day of `count` requests, and return the seconds and saved bytes per call.

    A request comes every 5 minutes, and a position every 6 seconds.
    """
    rng, plane = np.random.default_rng(SEED), Euclidean()
    live, position = Dispatcher(name, plane, within=0.12), plane.origin
    started, ticks = time.process_time(), 50 * count
    for tick in range(ticks):
        if tick % 50 == 0:
            live.release(None, 10 * plane.sample(rng, (1,))[0], tick / 10)
        target = live.advance(tick / 10, rng.normal(position, 0.03)).target
        position = position if target is None else plane.towards(position, target, 0.1)
    return (time.process_time() - started) / ticks, len(json.dumps(live.to_dict())) / ticks


def growth_rows() -> Iterator[list[str]]:
    """Yield a table of how a call's time and saved bytes grow from 100 to 1,000 requests."""
    yield ["policy", "ms a call, 100 requests", "at 1,000", "bytes a call", "at 1,000"]
    warnings.simplefilter("ignore")
    for name in ("replan", "pretrained", "planner"):
        _, short, long = (np.array(_steady_day(name, count)) for count in (5, 100, 1000))
        slower, larger = (f"× {growth:.2f}" for growth in long / short)
        yield [f"`{name}`", f"{1e3 * short[0]:.2f}", slower, f"{short[1]:.0f}", larger]


def feed_rows() -> Iterator[list[str]]:
    """Yield a table of how well a courier with a noisy position feed is tracked in Manhattan."""
    yield ["days", "ended", "requests", "fixes", "set aside", "served from afar", "widest miss, m"]
    warnings.simplefilter("ignore")
    days = [
        couriers.drive_a_day("replan", day.space, day.locations, day.releases, SEED + k)
        for k, day in enumerate(manhattan(rows=10).instances()[:30])
    ]
    counts = (
        len(days),
        sum(day.has_ended for day in days),
        sum(len(day.misses) for day in days),
        sum(day.fixes for day in days),
        sum(day.set_aside for day in days),
        sum((day.misses > couriers.RADIUS + 4 * day.noise).sum() for day in days),
        round(max(day.misses.max() for day in days)),
    )
    yield [f"{count:,}" for count in counts]
