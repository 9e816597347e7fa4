"""Which predictor is more accurate, and what predictions that are moved gain."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

import training
from benchmarks.settings import SEED
from training.evaluation.comparing.summaries import with_margin
from training.evaluation.playing.outcomes import mean_and_interval
from training.predictors.helpful import shrinking

_MODELS = {
    "a constant": lambda: DummyRegressor(strategy="median"),
    "a linear model": LinearRegression,
    "nearest neighbours": KNeighborsRegressor,
    "our network": lambda: None,
}
_ROWS = 300, 3000, 60_000


def field_rows() -> Iterator[list[str]]:
    columns = [*(("Euclidean", count) for count in _ROWS), ("Flower", _ROWS[-1])]
    yield ["model", *(f"{space}, {count:,} rows" for space, count in columns)]
    train = partial(training.train_predictor, locations="field", seed=SEED)
    for name, make in _MODELS.items():
        reports = [train(f"OLTSP-{kind}-v0", model=make(), train_rows=n) for kind, n in columns]
        yield [name, *(f"{report['eta']['learned']:.3f}" for report in reports)]
    yield ["the best possible", *(f"{report['eta']['best_possible']:.3f}" for report in reports)]


def _on_more_instances(report: Any, env: str) -> list[str]:
    """Score a predictor on more instances than its own report has.

    That report's thousand are too few to tell the predictor from plain shrinking.
    """
    learned = report.predictor
    rivals = learned, learned.accurate, replace(learned, pulls=shrinking(report["shrunk_by"]))
    ours, before, shrunk = (
        np.array([row["ratio"] for row in played.rows])
        for played in (
            training.compare("la-swag", env, episodes=5000, predictor=one, seed=SEED + 1)
            for one in rivals
        )
    )
    changes = (with_margin(*mean_and_interval(ours - other)) for other in (before, shrunk))
    return [f"{before.mean():.3f}", *changes]


def objective_rows() -> Iterator[list[str]]:
    yield ["objective", "space", "policy", "before", "change", "to shrinking", "η", "seconds"]
    for objective, space, policy, episodes in [
        ("decision", "Flower", "la-swag", None),
        ("decision", "Euclidean", "la-swag", None),
        ("decision", "Flower", "pretrained", 6000),
        ("decision", "Flower", "planner", 2000),
        ("harm", "Flower", "la-swag", None),
    ]:
        started, env = time.process_time(), f"OLTSP-{space}-v0"
        terms = {"objective": objective, "policy": policy, "episodes": episodes, "seed": SEED}
        report = training.train_predictor(env, **terms)
        seconds = f"{time.process_time() - started:.0f}"
        if (objective, policy) == ("decision", "la-swag"):
            cells = _on_more_instances(report, env)
        else:
            changes = (report[key].values() for key in ("ratio_change", "ratio_change_to_shrunk"))
            before = next(iter(report["ratio"].values()))
            cells = [f"{before:.3f}", *(with_margin(*change) for change in changes)]
        eta = f"{report['eta']['learned']:.2f}"
        yield [f"`{objective}`", space, f"`{policy}`", *cells, eta, seconds]
