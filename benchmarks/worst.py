"""The search for worst cases: how reliably it reaches known ratios, and what else it finds."""

import math
from collections.abc import Iterator
from functools import partial

import training
from baselines import LASwag, run
from baselines.names import BUILT_IN, NAMES
from benchmarks.settings import AGENTS, DOCS, SEED, kept
from oltsp_env.spaces.catalog import default_space
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.workers import Workers
from training.evaluation.smoothness import worst_curve
from training.evaluation.worst_cases.climbing import SMALL
from training.evaluation.worst_cases.search import EVALUATIONS
from training.evaluation.worst_cases.search_space import SearchSpace

# A policy, a space, whether it is closed, the budget of η, and a ratio that is known to be reached.
KNOWN = [
    ("la-swag", "line", True, 0, 1.5),
    ("la-swag", "line", False, 0, 1.5),
    ("la-swag", "line", True, math.inf, 2.5),
    ("la-swag", "line", False, math.inf, 8 / 3),
    ("la-swag", "line", True, 0.05, 1.65),
    ("la-swag", "line", False, 0.1, 1.8),
    ("la-swag", "line", True, 0.2, 2.1),
    *((f"la-swag:theta={theta}", "line", True, 0, 2 - theta) for theta in (0.1, 0.25, 0.4)),
    ("ignore", "line", True, 0, 2.5),
    ("smart-start", "line", True, 0, 2),
    ("plan-at-home", "line", True, 0, 2),
    ("mrin", "half-line", True, 0, 1.5),
]
_ANY_INSTANCE = [*NAMES, *AGENTS, "shield:pretrained", "best-online:horizon=3:grid=0.25"]
_TIMED = [name for name, kind in BUILT_IN.items() if getattr(kind, "needs_predicted_releases", 0)]


def one_search(name: str, kind: str, closed: bool, eta: float, seed: int) -> float:
    """The study's. That of `worst_case` has more runs."""
    policies, space = PolicySet.of(name, seed), SearchSpace(default_space(kind), closed, eta)
    found = worst_curve.search(policies, space, [eta], (1, SMALL), EVALUATIONS, [], Workers(1))
    return max(run(name, instance).ratio for instance in found)


def known_rows() -> Iterator[list[str]]:
    yield ["policy", "space", "η", "known", "least of ten seeds"]
    for name, kind, closed, eta, known in KNOWN:
        jobs = [partial(one_search, name, kind, closed, eta, seed) for seed in range(10)]
        where = f"{'closed' if closed else 'open'} {kind}"
        least = min(Workers().map("Searching", jobs))
        yield [f"`{name}`", where, f"{eta:g}", f"{known:.4f}", f"{least:.4f}"]


def _ends(names: list[str], env: str, arguments: dict) -> dict[str, list[str]]:
    terms = {"episodes": 2, "tries": 1, "n_requests": SMALL, "seed": SEED, "workers": None}
    study = training.smoothness(names, f"OLTSP-{env}-v0", etas=[0, math.inf], **terms | arguments)
    header, rows, *_ = study.tables()[0]
    return {
        row[0]: [row[header.index(key)] for key in ("consistency", "robustness")] for row in rows
    }


def rows() -> Iterator[list[str]]:
    yield ["policy", "closed: consistency", "robustness", "open: consistency", "robustness"]
    closed, open_ = (
        kept(f"worst-{closed}", _ends, _ANY_INSTANCE, "Flower", {"closed": closed})
        for closed in (True, False)
    )
    closed |= kept("worst-timed", _ends, _TIMED, "Flower", {"release_noise": 0})
    closed |= kept("worst-mrin", _ends, ["mrin"], "HalfLine", {})
    for name, cells in closed.items():
        yield [f"`{name}`", *cells, *open_.get(name, ["", ""])]


def theta_rows() -> Iterator[list[str]]:
    """The sweep of docs/variants.md, whose figure it draws."""
    sweep = [LASwag(theta=theta) for theta in (0.3, 0.4, 0.5, 0.7)]
    terms = {"closed": False, "n_requests": 5, "episodes": 5, "tries": 1, "workers": None}
    study = training.smoothness(sweep, "OLTSP-Line-v0", etas=[0, math.inf], **terms)
    study.consistency_figure().savefig(DOCS / "consistency.png", dpi=150)
    header, rows, *_ = study.tables()[0]
    return iter([list(header), *map(list, rows)])


def slope_rows() -> Iterator[list[str]]:
    spaces, eta = ["Line", "Ring", "Star", "Flower", "Euclidean", "Graph"], 0.05
    yield ["variant", *(space.lower() for space in spaces)]
    for closed in (True, False):
        search = partial(training.worst_case, max_eta=eta, closed=closed, seed=SEED, workers=None)
        slopes = ((search(env=f"OLTSP-{space}-v0").ratio - 1.5) / eta for space in spaces)
        yield ["closed" if closed else "open", *(f"{slope:.2f}" for slope in slopes)]


def _highest(space: str, closed: bool, shape: str | None, seeds: int) -> dict:
    terms = {"closed": closed, "space": shape, "n_requests": (1, 7), "evaluations": 4000}
    found = max(
        (
            training.worst_case(env=f"OLTSP-{space}-v0", seed=SEED + k, workers=None, **terms)
            for k in range(seeds)
        ),
        key=lambda result: result.ratio,
    )
    return {"ratio": found.ratio, "case": found.simplified().explain(), **found.instance.to_dict()}


def gap_rows() -> Iterator[list[str]]:
    """Whether LA-SWAG passes 5/2 closed or 8/3 open. The instances are kept in `runs`."""
    yield ["space", "episodes for each variant", "closed", "open"]
    for space, shape, seeds in (("Ring", None, 2), ("Flower", "random", 2), ("Graph", "random", 4)):
        found = (kept(f"gap-{space}-{c}", _highest, space, c, shape, seeds) for c in (True, False))
        label = f"{shape or 'default'} {space.lower()}"
        yield [label, f"{seeds * 6 * 4000:,}", *(f"{one['ratio']:.4f}" for one in found)]
