import numpy as np
import pytest

from baselines import LASwag, make_oracle, run
from baselines.la_swag.oracles.ring import Petal
from baselines.la_swag.oracles.tree import Branches
from oltsp_env import Flower, Graph, Instance, Star, offline_optimum
from tests import cases, judges


def undominated(instance, oracle):
    """Whether, at some release, some order is not dominated. The optimal orders are among them."""
    matrix = judges.matrix_of(instance.space, instance.predictions)
    everything, slack = judges.all_orders(instance.n), 1e-10 * matrix.max()
    for time in sorted({0, *instance.releases}):
        released = instance.releases <= time
        orders = oracle.permutations(released)
        assert (np.sort(orders, axis=1) == np.arange(instance.n)).all()
        ours = judges.lengths_and_rests(matrix, orders, released, instance.closed)
        theirs = judges.lengths_and_rests(matrix, everything, released, instance.closed)
        shorter, less_left = (a[:, None] <= b + slack for a, b in zip(ours, theirs, strict=True))
        if not (shorter & less_left).any(axis=0).all():
            return True
    return False


@cases.every_kind
@cases.both_variants
def test_the_general_oracle_dominates_every_order(kind, closed):
    for instance in cases.instances(kind, closed, 30):
        oracle = make_oracle(instance.space, instance.predictions, closed, "general")
        assert not undominated(instance, oracle)


@cases.every_kind
def test_the_set_only_grows(kind):
    for instance in cases.instances(kind, True, 10, fewest=4):
        oracle, before = make_oracle(instance.space, instance.predictions, True), set()
        for time in sorted(instance.releases):
            now = set(map(tuple, oracle.permutations(instance.releases <= time)))
            assert before <= now
            before = now


def auto(instance):
    return make_oracle(instance.space, instance.predictions, instance.closed)


def hard_cases(kind, closed):
    return cases.instances(kind, closed, 400, most=7, fewest=1)


@cases.structured_kinds
@cases.both_variants
def test_the_structured_oracles_dominate_every_order(kind, closed):
    for instance in hard_cases(kind, closed):
        assert type(auto(instance)).__name__ != "GeneralOracle"
        assert not undominated(instance, auto(instance)), instance.to_dict()


@pytest.mark.parametrize(
    ("kind", "closed", "owner", "family", "without"),
    [
        ("tree", True, Branches, "scans", {0}),
        ("tree", False, Branches, "furthest_when_rerooted", []),
        ("ring", True, Petal, "scans", [0]),
        ("ring", True, Petal, "near_crescent", []),
        ("ring", True, Petal, "far_crescent", []),
        ("ring", False, Petal, "one_turn", []),
        ("ring", False, Petal, "two_turns", []),
        # On a lone ring the far crescent does all that the full moon does.
        ("flower", True, Petal, "full_moon", []),
        ("flower", False, Petal, "reaches", []),
    ],
)
def test_the_judge_catches_a_missing_family(monkeypatch, kind, closed, owner, family, without):
    monkeypatch.setattr(owner, family, lambda *_: without)
    assert any(undominated(instance, auto(instance)) for instance in hard_cases(kind, closed))


def test_the_open_flower_that_the_papers_text_misses(monkeypatch):
    places = [[0, 2], [1, 1], [0, 14], [0, 8]]
    instance = Instance(Flower([20], 1), places, [0, 5, 0, 0], closed=False)
    assert offline_optimum(instance).makespan == 18
    assert not undominated(instance, auto(instance))
    monkeypatch.setattr(Petal, "reaches", lambda _: [])
    assert undominated(instance, auto(instance))


@pytest.mark.parametrize(
    ("edges", "oracle"),
    [
        ([[1, 0, 1], [1, 2, 1], [3, 1, 1]], "TreeOracle"),
        ([[0, 1, 1], [2, 1, 1], [2, 0, 1]], "RingOracle"),
        ([[0, 1, 1], [0, 1, 2], [0, 0, 1], [0, 2, None]], "FlowerOracle"),
        ([[0, 1, 1], [1, 2, 1], [2, 3, 1], [3, 1, 1]], "FlowerOracle"),
        ([[0, 1, 1], [0, 1, 2], [0, 1, 3]], "GeneralOracle"),
        ([[0, 0, 1], [0, 1, 1], [1, 1, 1]], "GeneralOracle"),
        ([[0, 1, 1], [0, 1, 2], [1, 2, 1]], "GeneralOracle"),
    ],
)
def test_auto_recognises_a_users_graph(edges, oracle):
    assert type(make_oracle(Graph(edges), [[0, 0.5]], True)).__name__ == oracle


@cases.structured_kinds
@cases.both_variants
def test_the_bounds_hold_beyond_held_karp(kind, closed):
    for instance in cases.instances(kind, closed, 8, most=30, fewest=21):
        result = run(policy := LASwag(), instance)
        assert 1 <= result.ratio <= policy.guarantee(instance, result.eta) + 1e-9


def test_too_many_leaves_go_to_the_search():
    instance = Instance(Star([1] * 40), [[ray, 1] for ray in range(40)], np.arange(40))
    assert run(LASwag(), instance).rests_on_search
