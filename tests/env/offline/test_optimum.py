import math

import pytest

from oltsp_env import Instance, Line, offline_optimum, prediction_error
from oltsp_env.offline.score import ratio
from tests import cases, judges


@cases.every_kind
@cases.both_variants
def test_the_optimum_and_eta_equal_brute_force(kind, closed):
    for instance in cases.instances(kind, closed, 60):
        found = offline_optimum(instance)
        assert found.makespan == pytest.approx(judges.optimum(instance), rel=1e-10)
        assert found.exact
        assert found.lower_bound == found.makespan
        assert sorted(found.order) == list(range(instance.n))
        matrix = judges.matrix_of(instance.space, instance.locations)
        [driven] = judges.finish_times(matrix, [found.order], instance.releases, closed)
        assert driven == pytest.approx(found.makespan, rel=1e-10)
        assert prediction_error(instance) == pytest.approx(judges.eta(instance), rel=1e-9)


def test_a_ratio_or_eta_over_zero_is_infinite_unless_both_parts_are_zero():
    assert (ratio(0, 0), ratio(1, 0)) == (1, math.inf)
    assert prediction_error(Instance(Line(), [0], [1], [0])) == 0
    assert prediction_error(Instance(Line(), [0], [1], [1])) == math.inf
