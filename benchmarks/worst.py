"""The search for worst cases: how reliably it reaches known ratios, and what else it finds."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import training
from baselines import LASwag, make_policy, run
from baselines.names import BUILT_IN, NAMES
from baselines.playing.notices import collected_notices
from benchmarks import simple_policies
from benchmarks.replan_cases import replan_case
from benchmarks.settings import AGENTS, DOCS, SEED, kept
from oltsp_env import Instance
from oltsp_env.spaces.catalog import default_space
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.setting import Setting
from training.evaluation.playing.workers import Workers
from training.evaluation.smoothness import worst_curve
from training.evaluation.smoothness.worst_curve import EVALUATIONS
from training.evaluation.worst_cases import search
from training.evaluation.worst_cases.annealing import QUICK, SMALL
from training.evaluation.worst_cases.search_space import PRECISION, SearchSpace
from training.evaluation.worst_cases.sizes import is_still_rising, worst_by_size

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
# Policies that played no part in tuning the search, each with the variant that it plays.
UNSEEN = [
    (simple_policies.OldestFirst, True),
    (simple_policies.NewestFirst, False),
    (simple_policies.Outermost, True),
    (simple_policies.Hopeful, False),
    (simple_policies.Patient, True),
]
_ENDS = {"consistency": 0, "robustness": math.inf}
_BEST_ONLINE = "best-online:horizon=3:grid=0.25"
_ANY_INSTANCE = [*NAMES, *AGENTS, "shield:pretrained", _BEST_ONLINE]
_WITHOUT_PREDICTIONS = ["replan", "ignore", "smart-start", "plan-at-home", "nearest", "mrin"]
_QUICK_POLICIES = ["la-swag", "swag", *_WITHOUT_PREDICTIONS]
# Others have the default with twelve requests, and 2,000 evaluations with five.
_EFFORT = {"la-swag": 5000, "swag": 2000, "random": 500, "planner": 600, _BEST_ONLINE: 300}
_TIMED = [name for name, kind in BUILT_IN.items() if getattr(kind, "needs_predicted_releases", 0)]


def one_search(name: str, kind: str, closed: bool, eta: float, seed: int) -> float:
    """Return the worst ratio of the study's search, which is shorter than that of `worst_case`."""
    policies, space = PolicySet.of(name, seed), SearchSpace(default_space(kind), closed, eta)
    found = worst_curve.search(policies, space, [eta], (1, SMALL), EVALUATIONS, [], Workers(1))
    return max(run(name, instance).ratio for instance in found)


def known_rows() -> Iterator[list[str]]:
    yield ["policy", "space", "η", "known", "least of ten seeds"]
    for name, kind, closed, eta, known in KNOWN:
        jobs = [partial(one_search, name, kind, closed, eta, SEED + k) for k in range(10)]
        where = f"{'closed' if closed else 'open'} {kind}"
        least = min(Workers().map("Searching", jobs))
        yield [f"`{name}`", where, f"{eta:g}", f"{known:.4f}", f"{least:.4f}"]


def _ratio(policy: Any, env: str, seed: int, terms: dict[str, Any]) -> float:
    return training.worst_case(policy, f"OLTSP-{env}-v0", seed=SEED + seed, **terms).ratio


def _replan_by_study(env: str, closed: bool, seed: int) -> float:
    terms = {"closed": closed, "episodes": 2, "tries": 1, "seed": SEED + seed}
    return training.smoothness("replan", f"OLTSP-{env}-v0", **terms).worst_curve("replan")[0][1]


def _replan_by_search(most: int, env: str, closed: bool, seed: int) -> float:
    return _ratio("replan", env, seed, {"closed": closed, "max_eta": 0, "n_requests": (1, most)})


def plateau_rows() -> Iterator[list[str]]:
    """Tabulate the ratio of Replan that nine seeds of ten reach, with exact predictions."""
    yield ["search", "open line", "open flower", "closed line", "closed flower"]
    searches = {
        "the study": _replan_by_study,
        "`worst_case`": partial(_replan_by_search, SMALL),
        f"`worst_case` with up to {QUICK} requests": partial(_replan_by_search, QUICK),
    }
    for index, (label, measure) in enumerate(searches.items()):
        cells = []
        for closed, env in itertools.product((False, True), ("Line", "Flower")):
            key = f"plateau-{index}-{env}-{closed}"
            ratios = sorted(kept(f"{key}-{seed}", measure, env, closed, seed) for seed in range(10))
            cells.append(f"{ratios[1]:.3f}")
        yield [label, *cells]


def unseen_rows() -> Iterator[list[str]]:
    """Three default searches against one twenty times as long, on policies not tuned on."""
    yield ["policy", "variant", "the long search", "the default, on three seeds"]
    for kind, closed in UNSEEN:
        terms, key = {"closed": closed, "max_eta": 0}, f"unseen-{kind.__name__}"
        usual = [kept(f"{key}-{k}", _ratio, kind(), "Flower", k, terms) for k in range(3)]
        terms["evaluations"] = 20 * search.EVALUATIONS
        long = kept(f"{key}-long", _ratio, kind(), "Flower", 3, terms)
        each = ", ".join(f"{ratio:.3f}" for ratio in sorted(usual))
        yield [f"`{kind.__name__}`", "closed" if closed else "open", f"{long:.3f}", each]


def _searched(name: str, closed: bool, eta: float) -> dict[str, Any]:
    """Search for one cell of the table."""
    most = QUICK if name in _QUICK_POLICIES else SMALL
    terms = {"closed": closed, "max_eta": eta, "n_requests": (1, most), "seed": SEED}
    terms |= {"max_time_error": 0 if name in _TIMED else None}
    terms |= {"evaluations": _EFFORT.get(name, 2000 if most == SMALL else None)}
    env = "OLTSP-HalfLine-v0" if name == "mrin" else "OLTSP-Flower-v0"
    found = training.worst_case(name, env, **terms)
    return {"instance": found.instance.to_dict(), "by_size": list(found.by_size.items())}


def _cell(name: str, closed: bool, eta: float, others: list[Instance]) -> str:
    """Show the worst ratio, with + if it is still rising, and the proven bound in brackets."""
    found = _kept_search(name, closed, eta)
    own = Instance.from_dict(found["instance"])
    most = max(n for n, _ in found["by_size"])
    alike = [one for one in others if one.space == own.space and one.n <= most]
    if name in _TIMED:
        alike = [one.replace(predicted_releases=one.releases) for one in alike]
    if not eta:
        alike = [one.replace(predictions=one.locations) for one in alike]
    # The planner is told the flower's release process, as it was in its own search.
    build = partial(Setting.read("OLTSP-Flower-v0").policy_set(name, SEED).build, name)
    with collected_notices():
        played = [(one.n, run(build(), one).ratio) for one in alike]
    by_size = worst_by_size([*map(tuple, found["by_size"]), *played])
    ratio, bound = max(by_size.values()), make_policy(name).guarantee(own, eta)
    if ratio >= 100:
        return "over 100"
    text = f"{ratio:.3f}" + "+" * is_still_rising(by_size, most)
    if bound is None or bound == math.inf:
        return text
    return f"**{text}** ({bound:.3f})" if ratio >= bound - PRECISION else f"{text} ({bound:.3f})"


def _kept_search(name: str, closed: bool, eta: float) -> dict[str, Any]:
    eta = 0 if name in _WITHOUT_PREDICTIONS else eta
    return kept(f"worst-{name.replace(':', '-')}-{closed}-{eta}", _searched, name, closed, eta)


def rows() -> Iterator[list[str]]:
    """Each policy's consistency and robustness. All play the cases that were found for any."""
    yield ["policy", "requests", *(f"{one}: {end}" for one in ("closed", "open") for end in _ENDS)]
    names, flower = [*_ANY_INSTANCE, *_TIMED, "mrin"], default_space("flower")
    cells: dict[str, list[str]] = {name: [] for name in names}
    for closed in (True, False):
        playing = names if closed else _ANY_INSTANCE
        searches = (_kept_search(name, closed, eta) for name in playing for eta in _ENDS.values())
        found = [Instance.from_dict(one["instance"]).without_predicted_times() for one in searches]
        found += [replan_case(flower, closed, n) for n in range(3, QUICK + 1)]
        for name, eta in itertools.product(names, _ENDS.values()):
            cells[name].append(_cell(name, closed, eta, found) if name in playing else "")
    for name, own in cells.items():
        yield [f"`{name}`", str(QUICK if name in _QUICK_POLICIES else SMALL), *own]


def theta_rows() -> Iterator[list[str]]:
    """Run the sweep of docs/variants.md, and draw its figure."""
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
        terms = {"max_eta": eta, "closed": closed, "evaluations": 5000}
        ratios = (kept(f"slope-{one}-{closed}", _ratio, "la-swag", one, 0, terms) for one in spaces)
        slopes = ((ratio - 1.5) / eta for ratio in ratios)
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
