"""A simulated courier on streets, whose position feed has noise, wild outliers and gaps."""

import json
from typing import NamedTuple

import numpy as np

from baselines import Dispatcher
from oltsp_env.spaces.globe import in_degrees, in_metres

RADIUS = 30  # metres
METRES_A_MINUTE = 250
_WILD_SHARE, _WILD_METRES = 0.01, 600
_GAP_SHARE = 0.01
_LONGEST_DAY = 1500  # minutes


class Outcome(NamedTuple):
    has_ended: bool
    misses: np.ndarray  # [request]: the metres by which the courier had missed it when served
    noise: float  # in metres, along each axis
    fixes: int
    set_aside: int


def drive_a_day(policy, roads, places, releases, seed, restarts=2):
    """Drive one day by a dispatcher's answers, and return how well it tracked the courier.

    Lengths on `roads` are minutes. The first half of `places` is predicted. The dispatcher is saved
    and restored at `restarts` random times.
    """
    rng, n = np.random.default_rng(seed), len(places)
    noise, speed = rng.uniform(5, 15), rng.uniform(0.5, 1.8)
    stops = roads.coordinates_of(places)
    live = Dispatcher(policy, roads, stops[: n // 2], radius=RADIUS)
    coming, numbers = np.argsort(releases).tolist(), np.full(n, -1)
    restart_times = sorted(rng.random(restarts) * 1.5 * max(releases))
    misses, is_served = np.full(n, np.inf), np.zeros(n, bool)
    now, silent_until, fixes, position, target = 0.0, 0.0, 0, roads.origin, roads.origin

    while now < _LONGEST_DAY and (coming or not live.done):
        step = rng.uniform(3, 10) / 60
        way = roads.towards(position, target, np.linspace(0, speed * step, 6))
        now, position, passed = now + step, way[-1], roads.coordinates_of(way)
        while coming and releases[coming[0]] <= now:
            k = coming.pop(0)
            numbers[k] = live.release(k if k < n // 2 else None, stops[k], now)
        gaps = np.hypot(
            *in_metres(stops[:, None], passed[-1]).T - in_metres(passed[None], passed[-1]).T
        )
        misses = np.where((numbers >= 0) & ~is_served, np.minimum(misses, gaps.min(axis=0)), misses)
        if restart_times and restart_times[0] < now:
            restart_times.pop(0)
            live = Dispatcher.from_dict(policy, json.loads(json.dumps(live.to_dict(False))), roads)
        if rng.random() < _GAP_SHARE:
            silent_until = now + rng.uniform(0.5, 3)
        if now >= silent_until:
            error = rng.normal(0, _WILD_METRES if rng.random() < _WILD_SHARE else noise, 2)
            order = live.advance(now, in_degrees(error, passed[-1])).target
            target, fixes = position if order is None else roads.nearest(order), fixes + 1
            is_served[numbers >= 0] = live.served[numbers[numbers >= 0]]
    return Outcome(live.done and is_served.all(), misses, noise, fixes, live.set_aside)
