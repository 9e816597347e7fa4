"""Seeded instances, optima and routes. `dbc441f/sample.json` is what this printed at that commit,
where nothing was renamed yet.
"""

import json

import gymnasium as gym
import numpy as np

import baselines
import oltsp_env

CLASSICAL = ["replan", "ignore", "smart-start", "plan-at-home", "nearest"]
EXACT = [*CLASSICAL, "la-swag", "swag"]
SMALL = [*EXACT, "shield:nearest", "shield:random", "pretrained"]
RENAMED = {"pretrained": "pretrained-v0"}
KINDS = ["Line", "HalfLine", "Ring", "Star", "Tree", "Flower", "Euclidean", "Graph"]

SETTINGS = {
    **{f"{kind} closed": (kind, {}, SMALL) for kind in KINDS},
    **{f"{kind} open": (kind, {"closed": False}, SMALL) for kind in KINDS},
    "habits": ("Graph", {"locations": "habits", "eta": 0.1, "releases": "poisson"}, EXACT),
    "random trees": ("Tree", {"space": "random", "n_requests": (3, 14), "share": 0.3}, EXACT),
    "large ring": ("Ring", {"n_requests": 100, "noise": 0.01}, EXACT),
    "large flower": ("Flower", {"n_requests": 24, "locations": "clustered"}, EXACT),
    "plane 17": ("Euclidean", {"n_requests": 17, "horizon": 0.3}, EXACT),
    "grid 18": ("Graph", {"n_requests": 18, "releases": "bursts", "bursts": 1}, EXACT),
    "shielded 14": ("Euclidean", {"n_requests": 14}, ["shield:nearest"]),
    "plane 30, few pending": ("Euclidean", {"n_requests": 30, "horizon": 4}, ["replan"]),
}


def record(kind, arguments, names):
    env, rows = gym.make(f"OLTSP-{kind}-v0", **arguments), []
    for episode in range(2):
        env.reset(seed=None if episode else 5)
        instance = env.unwrapped.instance
        arrays = instance.locations, instance.releases, instance.predictions
        row = {"instance": [fingerprint(values) for values in arrays]}
        if instance.n <= 20 or instance.space.skeleton is not None:
            optimum = oltsp_env.offline_optimum(instance)
            row["optimum"] = [optimum.makespan, fingerprint(optimum.order)]
            row["eta"] = [oltsp_env.prediction_error(instance)]
        for name in names:
            result = baselines.run(baselines.make_policy(RENAMED.get(name, name)), instance)
            row[name] = [result.makespan, fingerprint(result.service_times)]
        rows.append(row)
    return rows


def fingerprint(values):
    """One number that moves if any value does, or if two swap."""
    return float(np.ravel(values) @ np.sqrt(np.arange(1, np.size(values) + 1)))


if __name__ == "__main__":
    lines = [f'"{name}": {json.dumps(record(*setting))}' for name, setting in SETTINGS.items()]
    print("{\n" + ",\n".join(lines) + "\n}")
