"""A good route where no exact method reaches, by simulated annealing with a fixed seed."""

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.offline.legs import Legs, finish_time

# A trial costs n, so this caps a run at about a second.
_MOST_WORK = 3 * 10**8
# For each pair of requests. Past this, a fresh run gains more than slower cooling.
_TRIALS_A_RUN = 500
# Waiting hides most changes from the makespan. The length shows which of them help.
_LENGTH_WEIGHT = 0.1


def good_order(legs: Legs, releases: np.ndarray, effort: int) -> tuple[float, np.ndarray]:
    """A finish time and its order, after `effort` trials for each pair of requests."""
    n = len(releases)
    trials = min(effort * n * n, _MOST_WORK // n)
    start, rng = _greedy(legs, releases), np.random.default_rng(0)
    runs = max(trials // (_TRIALS_A_RUN * n * n), 1)
    orders = (_anneal(legs, releases, start.copy(), trials // runs, rng) for _ in range(runs))
    order = min(orders, key=lambda one: finish_time(legs, releases, one))
    return finish_time(legs, releases, order), order


def _greedy(legs: Legs, releases: np.ndarray) -> np.ndarray:
    order, time, onward, used = [], 0.0, legs.first, np.zeros(len(releases), bool)
    for _ in releases:
        times = np.where(used, np.inf, np.maximum(time + onward, releases))
        order.append(request := times.argmin())
        time, onward, used[request] = times[request], legs.between[request], True
    return np.array(order)


@kernel
def _anneal(
    legs: Legs, releases: np.ndarray, order: np.ndarray, trials: int, rng: np.random.Generator
) -> np.ndarray:
    n, best, trial = len(order), order.copy(), order.copy()
    least, length = _measure(legs, releases, order)
    cost = least + _LENGTH_WEIGHT * length
    # With too few trials to cool slowly, heat would only spoil the greedy start.
    temperature = 0.4 * length / n * min(trials / (50 * n * n), 1.0)
    cooling = 0.01 ** (1 / trials)
    for _ in range(trials):
        temperature *= cooling
        _disturb(order, trial, rng)
        finish, length = _measure(legs, releases, trial)
        if finish + _LENGTH_WEIGHT * length <= cost + temperature * rng.standard_exponential():
            order, trial, cost = trial, order, finish + _LENGTH_WEIGHT * length
            if finish < least:
                best, least = order.copy(), finish
    return best


@kernel
def _disturb(order: np.ndarray, trial: np.ndarray, rng: np.random.Generator) -> None:
    """Reverse a stretch, or rotate it, which moves up to three requests to its other end."""
    a, b = int(rng.random() * len(order)), int(rng.random() * len(order))
    low, size, shift = min(a, b), abs(a - b) + 1, int(rng.random() * 9) - 3
    for k in range(len(order)):
        trial[k] = order[k]
    source = shift % size
    for k in range(size):
        trial[low + k] = order[low + (size - 1 - k if shift == 0 or shift > 3 else source)]
        source = source + 1 if source + 1 < size else 0


@kernel
def _measure(legs: Legs, releases: np.ndarray, order: np.ndarray) -> tuple[float, float]:
    length = legs.first[order[0]]
    time = max(length, releases[order[0]])
    for k in range(1, len(order)):
        leg = legs.between[order[k - 1], order[k]]
        time, length = max(time + leg, releases[order[k]]), length + leg
    return time + legs.last[order[-1]], length + legs.last[order[-1]]
