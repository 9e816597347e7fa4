"""The settings that several tables share."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from baselines.names import PRETRAINED
from oltsp_env import Instance, Log, read_log
from oltsp_env.generators.sources import InstanceStream, Source
from oltsp_env.tasks.arguments import make_source

# Used for nothing but these tables.
SEED = 20261221
DATA = Path(__file__).parents[2] / "shared" / "data"
RUNS, DOCS = Path("runs"), Path(__file__).parents[1] / "docs"
# Without predicted times `pretrained-v2` is `pretrained`, and `pretrained-timed` cannot play.
AGENTS = [name for name in PRETRAINED if name not in ("pretrained-v2", "pretrained-timed")]

# Requests appear over about the time of one tour.
_HORIZONS = {13: 3, 20: 4, 30: 4.7, 40: 5.4, 50: 6, 100: 8, 200: 11, 500: 17, 1000: 24}


def plane(n: int, **changes: Any) -> Source:
    noise = {} if changes else {"noise": 0.03 if n <= 20 else 0.02 if n <= 50 else 0.01}
    return make_source("euclidean", n_requests=n, **{"horizon": _HORIZONS[n], **noise, **changes})


def ring_100() -> Source:
    return make_source("ring", n_requests=100, noise=0.01)


def flower_30() -> Source:
    return make_source("flower", n_requests=30, noise=0.02)


def streets_50() -> Source:
    roads = DATA / "roads" / "nyc_graph.graphml"
    return make_source("graph", space=roads, n_requests=50, horizon=5000, noise=15)


def manhattan(**named: Any) -> Log:
    columns = {"time": "pickup_time", "lonlat": "pickup_lon,pickup_lat", "speed": 250}
    city = DATA / "city"
    return read_log(city / "taxi_2016_01.csv", roads=city / "manhattan.graphml", **columns | named)


def draw(source: Source, count: int) -> list[Instance]:
    return InstanceStream.seeded(source, SEED).instances(count)


def kept(name: str, measure: Callable[..., Any], *arguments: Any) -> Any:
    """Run a long measurement and store its result in `runs`, or read it if it is there already."""
    path = RUNS / f"{name}.json"
    if not path.exists():
        RUNS.mkdir(exist_ok=True)
        path.write_text(json.dumps(measure(*arguments)))
    return json.loads(path.read_text())
