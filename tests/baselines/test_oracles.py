import numpy as np

from baselines import make_oracle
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
