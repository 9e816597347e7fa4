"""How the worst ratio that a search found grows with the number of requests."""

from collections.abc import Iterable, Mapping

from training.evaluation.worst_cases.search_space import PRECISION


def worst_by_size(found: Iterable[tuple[int, float]]) -> dict[int, float]:
    """Map each number of requests to the highest ratio found with that many requests or fewer.

    `found` holds pairs of a number of requests and a ratio.
    """
    worst, highest = {}, 0.0
    for n, ratio in sorted(found):
        worst[n] = highest = max(highest, ratio)
    return worst


def is_still_rising(by_size: Mapping[int, float], most: int) -> bool:
    """Say whether the worst ratio found was still growing with the number of requests.

    `by_size` maps a number of requests to the worst ratio, and `most` is the largest number
    searched. The answer is yes if the last quarter of the sizes up to `most` (at least one size)
    raised the worst ratio by more than 0.005. The last size alone would not do, since some ratios
    rise only with every second request. If no smaller size was searched, the answer is no.
    """
    earlier = [ratio for n, ratio in by_size.items() if n <= most - max(most // 4, 1)]
    return bool(earlier) and max(by_size.values()) > max(earlier) + PRECISION
