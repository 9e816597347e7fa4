"""Compare policies on a log of your own, and study what better predictions would be worth.

Usage: python examples/study_a_log.py [LOG.csv]

Without a file it makes up a week of deliveries, with the columns that it expects.
"""

import sys
from pathlib import Path

import numpy as np

import oltsp_env
import training


def made_up_log() -> Path:
    rng, lines = np.random.default_rng(0), ["placed,lon,lat,address_lon,address_lat"]
    for day in np.repeat(range(11, 16), 8):
        place = rng.normal([13.40, 52.52], 0.01)
        cells = ",".join(f"{degrees:.5f}" for degrees in [*place, *rng.normal(place, 0.001)])
        lines.append(f"2024-03-{day} 10:{rng.integers(60):02},{cells}")
    Path("deliveries.csv").write_text("\n".join(lines))
    return Path("deliveries.csv")


log = oltsp_env.read_log(
    sys.argv[1] if len(sys.argv) > 1 else made_up_log(),
    time="placed",
    lonlat="lon,lat",
    prediction="address_lon,address_lat",
    episode="day",
    speed=250,  # metres a minute
)
print(training.compare(["la-swag", "replan", "planner"], instances=log))
study = training.smoothness("la-swag", instances=log, tries=2, evaluations=300)
study.save("study")
print(study)
