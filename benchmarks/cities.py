"""Public logs: where predictions pay, and how long customers wait."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import training
from benchmarks.settings import DATA, SEED, kept, manhattan
from oltsp_env import Log, read_log
from training.evaluation.comparing.summaries import with_margin

_EPISODES, _ON_MANHATTAN = 100, 60
_POLICIES = ["replan", "planner", "pretrained"]


def _meals(**named: Any) -> Log:
    folder, columns = DATA / "meal-delivery", {"time": "placement_time", "xy": "x,y"}
    joined = {"join": folder / "restaurants.txt", "on": "restaurant"}
    return read_log(folder / "orders.txt", rows=15, load=1, **columns | joined | named)


def _parcels(**named: Any) -> Log:
    columns = {"time": "time_window_start", "lonlat": "pickup_gps_lng,pickup_gps_lat"}
    columns |= {"prediction": "lng,lat", "episode": "courier_id", "origin": "first"}
    return read_log(DATA / "pickups" / "lade_hangzhou.csv", day_first=False, **columns | named)


def _later_taxis(**named: Any) -> Log:
    return manhattan(rows=50, **named).split(0.4)[1]


def _report(name: str, log: Any, policies: list[str], episodes: int) -> dict[str, Any]:
    def play() -> dict[str, Any]:
        warnings.simplefilter("ignore")
        read = log()
        terms = {"episodes": min(episodes, len(read.labels())), "seed": SEED, "workers": None}
        return training.compare(policies, instances=read, la_swag=False, **terms).to_dict()

    return kept(f"city-{name}", play)


def _manhattan() -> dict[str, Any]:
    log, policies = partial(_later_taxis, history=True), [*_POLICIES, "nearest", "la-swag"]
    return _report("manhattan", log, policies, _ON_MANHATTAN)


def manhattan_rows() -> Iterator[list[str]]:
    yield ["policy", "ratio to best known", "to Replan", "mean wait, minutes", "to Replan"]
    for name, one in _manhattan()["policies"].items():
        ratio = with_margin(**one["difference_to_replan"])
        wait = with_margin(**one["wait_difference_to_replan"], digits=0)
        yield [f"`{name}`", f"{one['mean_ratio']:.3f}", ratio, f"{one['mean_wait']:.0f}", wait]


def rows() -> Iterator[list[str]]:
    yield ["log and predictions", "episodes", "load", "η", "Replan", "`planner`", "`pretrained`"]
    reports = {"Manhattan, history": _manhattan()}
    for label, log, episodes in [
        ("Manhattan, the true places", _later_taxis, _ON_MANHATTAN // 2),
        ("Grubhub, history of the restaurant", partial(_meals, history="restaurant"), _EPISODES),
        (
            "Grubhub, the restaurant",
            partial(_meals, prediction="restaurants.x,restaurants.y"),
            _EPISODES,
        ),
        ("LaDe, the stated address", partial(_parcels, speed=250), 2 * _EPISODES),
    ]:
        reports[label] = _report(label, log, [*_POLICIES, "planner:caution=0"], episodes)
    for label, report in reports.items():
        replan, *others = (report["policies"][name] for name in _POLICIES)
        facts = f"{report['median_load']:.2f}", f"{report['mean_eta']:.2f}"
        differences = (with_margin(**one["difference_to_replan"]) for one in others)
        yield [label, str(report["episodes"]), *facts, f"{replan['mean_ratio']:.3f}", *differences]
