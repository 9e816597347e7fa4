"""Which predictor is more accurate, and what predictions that are moved gain."""

import time
from collections.abc import Iterator

from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

import training
from benchmarks.settings import SEED

_MODELS = {
    "a constant": lambda: DummyRegressor(strategy="median"),
    "a linear model": LinearRegression,
    "nearest neighbours": KNeighborsRegressor,
    "our network": lambda: None,
}
_ROWS = 300, 3000, 60_000


def field_rows() -> Iterator[list[str]]:
    columns = [
        *(("Euclidean", count) for count in _ROWS),
        ("Ring", _ROWS[-1]),
        ("Flower", _ROWS[-1]),
    ]
    yield ["model", *(f"{space}, {count:,} rows" for space, count in columns)]
    for name, make in _MODELS.items():
        terms = {"locations": "field", "seed": SEED}
        etas = [
            training.train_predictor(f"OLTSP-{space}-v0", model=make(), train_rows=count, **terms)[
                "eta"
            ]
            for space, count in columns
        ]
        yield [name, *(f"{eta['learned']:.3f}" for eta in etas)]
    yield ["the best possible", *(f"{eta['best_possible']:.3f}" for eta in etas)]


def _shown(difference: dict) -> str:
    return f"{difference['mean']:+.3f} ± {difference['ci95'][1] - difference['mean']:.3f}"


def objective_rows() -> Iterator[list[str]]:
    yield ["objective", "space", "policy", "before", "after", "to shrinking", "η after", "seconds"]
    for objective, space, policy, episodes in [
        ("decision", "Flower", "la-swag", None),
        ("decision", "Euclidean", "la-swag", None),
        ("decision", "Flower", "pretrained", 20_000),
        ("decision", "Flower", "planner", 5000),
        ("harm", "Flower", "la-swag", None),
    ]:
        started = time.process_time()
        terms = {"objective": objective, "policy": policy, "episodes": episodes, "seed": SEED}
        report = training.train_predictor(f"OLTSP-{space}-v0", **terms)
        changes = (_shown(report[key]) for key in ("ratio_change", "ratio_change_to_shrunk"))
        before, eta = next(iter(report["ratio"].values())), report["eta"]["learned"]
        seconds = f"{time.process_time() - started:.0f}"
        yield [
            f"`{objective}`",
            space,
            f"`{policy}`",
            f"{before:.3f}",
            *changes,
            f"{eta:.2f}",
            seconds,
        ]
