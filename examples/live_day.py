"""Drive a dispatcher from a small simulation with slow traffic, no-shows and extra requests.

Usage: python examples/live_day.py [DAYS]
"""

import sys
import warnings

import numpy as np

import baselines
import oltsp_env

BOOKED = 30  # requests that are predicted
EXTRA = 5  # requests that nobody predicted
NO_SHOW_SHARE = 0.1  # of the booked requests, which are cancelled
HOURS = 6.0  # over which the requests appear
REPORT_EVERY = 0.1  # hours between two reports of the courier's position
PLANE = oltsp_env.Euclidean()


def play_a_day(policy: str, seed: int) -> float:
    """Simulate one random day under a policy, and return when the courier is home again."""
    rng = np.random.default_rng(seed)
    places = PLANE.sample(rng, (BOOKED + EXTRA,))
    times = rng.random(BOOKED + EXTRA) * HOURS
    is_no_show = rng.random(BOOKED) < NO_SHOW_SHARE
    speeds = rng.uniform(0.6, 1.0, 1000)  # The traffic changes with each report.
    predictions = PLANE.jitter(rng, places[:BOOKED], 0.02)
    live = baselines.Dispatcher(policy, PLANE, predictions, within=0)  # Its positions are exact.
    coming = np.argsort(times).tolist()
    now = 0.0
    position = PLANE.origin

    while True:
        while coming and times[coming[0]] <= now:
            k = coming.pop(0)
            if k < BOOKED and is_no_show[k]:
                live.cancel(k, now)
            else:
                live.release(k if k < BOOKED else None, places[k], now)
        move = live.advance(now, position)
        if live.done and not coming:
            return now
        # Drive until the next report, the next request or the arrival, whichever is first.
        period = int(now / REPORT_EVERY + 1e-9)
        until = min((period + 1) * REPORT_EVERY, move.until, *times[coming[:1]])
        if move.target is not None:
            arrival = now + PLANE.distance(position, move.target) / speeds[period]
            driven = np.inf if arrival <= until else (until - now) * speeds[period]
            position = PLANE.towards(position, move.target, driven)
            until = min(until, arrival)
        now = until


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # Replan's guarantee is withdrawn every day.
    days = range(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
    replan = np.array([play_a_day("replan", seed) for seed in days])
    print(f"replan: {replan.mean():.2f}")
    for name in ("nearest", "planner", "pretrained"):
        later = np.array([play_a_day(name, seed) for seed in days]) - replan
        margin = 2 * later.std() / np.sqrt(len(days))
        print(
            f"{name}: {(replan + later).mean():.2f}, {later.mean():+.2f} +/- {margin:.2f} to Replan"
        )
