"""A better lower bound, and sometimes a better route, from OR-Tools CP-SAT (the extra "bounds")."""

from itertools import pairwise

import numpy as np
from ortools.sat.python import cp_model

from oltsp_env.offline.legs import Legs

# Lengths are rounded down to this many steps in the known makespan, which keeps the bound true.
_RESOLUTION = 10**7


def tighten(
    legs: Legs, releases: np.ndarray, order: np.ndarray, upper: float, seconds: float
) -> tuple[float, np.ndarray]:
    """Run CP-SAT for up to `seconds`, and return a lower bound on the makespan and a route.

    The route is the best order of the requests that CP-SAT found. It starts from `order`, a known
    route whose makespan is `upper`. If it finds no solution in time, the result is a bound of 0 and
    that same order.
    """
    n = len(releases)
    is_whole = legs.are_whole() and (releases % 1 == 0).all()
    scale = 1.0 if is_whole and upper < 2**40 else _RESOLUTION / upper
    costs = np.zeros((n + 1, n + 1))  # Node n is the origin. Its arcs include the first wait.
    costs[:n, :n], costs[n, :n] = legs.between, np.maximum(legs.first, releases)
    costs[:n, n] = legs.last
    steps, horizon = (costs * scale).astype(int).tolist(), int(upper * scale) + 1

    model = cp_model.CpModel()
    arcs = {(i, j): model.new_bool_var("") for i in range(n + 1) for j in range(n + 1) if i != j}
    model.add_circuit([(i, j, used) for (i, j), used in arcs.items()])
    makespan = model.new_int_var(0, horizon, "")
    model.add(makespan >= sum(steps[i][j] * used for (i, j), used in arcs.items()))
    if (releases > legs.first).any():
        served = [model.new_int_var(steps[n][i], horizon, "") for i in range(n)]
        for (i, j), used in arcs.items():
            if i < n and j < n:
                model.add(served[j] >= served[i] + steps[i][j]).only_enforce_if(used)
            elif j == n:
                model.add(makespan >= served[i] + steps[i][n])
    model.minimize(makespan)
    known = set(pairwise([n, *order.tolist(), n]))
    for arc, used in arcs.items():
        model.add_hint(used, arc in known)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 2
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return 0.0, order
    following = {i: j for (i, j), used in arcs.items() if solver.value(used)}
    found = [following[n]]
    while len(found) < n:
        found.append(following[found[-1]])
    return solver.best_objective_bound / scale, np.array(found)
