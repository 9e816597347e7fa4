"""The name and meaning of every feature. The kernels fill these records, and the manual lists them.

An observation is a row for each slot, and then a summary of the episode. A row is a `Candidate`,
the `Crowd` of pending requests and the `Crowd` of awaited ones. Where release times are predicted,
each slot's `DueTime` and then the `TimeSummary` follow. With plans, each slot's `Opinion` and the
`PlanSummary` come last.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

REQUESTS = 12
SLOTS = 2 + REQUESTS
# No feature is larger, or smaller than its negative.
LARGEST = 1e3


class Candidate(NamedTuple):
    """The features of one candidate move itself.

    "Away" is its target's distance from the server, and "home" the distance from the origin.
    """

    present: Annotated[float, "1 if the slot is filled. An empty slot's row is all 0"]
    useful: Annotated[float, "1 if choosing it does something"]
    is_wait: Annotated[float, "1 in slot 0, which waits"]
    is_origin: Annotated[float, "1 in slot 1, which goes to the origin"]
    is_pending: Annotated[float, "1 for a request that is released"]
    is_awaited: Annotated[float, "1 for a request that is not"]
    log_away: Annotated[float, "log(1 + min(away / spacing, 1000))"]
    away_in_spacings: Annotated[float, "min(away / spacing, 8) / 3"]
    away_in_spans: Annotated[float, "min(away / span, 5)"]
    home_in_spans: Annotated[float, "min(home / span, 5)"]
    outwards: Annotated[float, "From -1 for a move towards the origin to 1 for one away from it"]
    no_return: Annotated[float, "Near 1 if the server lies on its way from the origin"]
    nearest: Annotated[float, "Near 1 if no unserved request is much nearer to the server"]
    nearest_pending: Annotated[float, "The same among pending requests"]
    outermost: Annotated[float, "Near 1 if no unserved request is much farther from the origin"]


class Crowd(NamedTuple):
    """The features that say how the pending, or the awaited, requests lie around one candidate."""

    around: Annotated[float, "log(1 + a soft count of those within 2/3 of a span)"]
    close: Annotated[float, "The same within 1/5 of a span"]
    beyond: Annotated[float, "The same for those that lie beyond it, seen from the server"]
    farther_out: Annotated[float, "The same, seen from the origin"]
    on_its_way_home: Annotated[float, "The same for those between it and the origin"]
    on_the_way: Annotated[float, "The same for those between the server and it"]
    roughly_beyond: Annotated[float, "Like `beyond`, in a wider lane"]
    touching: Annotated[float, "The same within half a spacing"]
    adjacent: Annotated[float, "The same within 1.25 spacings"]
    nearby: Annotated[float, "The same within 3.3 spacings"]
    around_share: Annotated[float, "3 × the soft count of `around`, over the crowd's size plus 1"]
    close_share: Annotated[float, "The same for `close`"]
    beyond_share: Annotated[float, "The same for `beyond`"]
    farther_out_share: Annotated[float, "The same for `farther_out`"]
    on_its_way_home_share: Annotated[float, "The same for `on_its_way_home`"]
    first_neighbour: Annotated[float, "Falls from 2 with the distance to the nearest of them"]
    second_neighbour: Annotated[float, "The same for the second nearest"]
    farthest: Annotated[float, "min(the distance to the farthest of them / span, 5) / 2"]


class Summary(NamedTuple):
    """The features of the episode as a whole."""

    closed: Annotated[float, "1 if the server must end at the origin"]
    log_requests: Annotated[float, "log(1 + n) / 2 - 1.5"]
    log_awaited: Annotated[float, "log(1 + awaited) / 2"]
    log_pending: Annotated[float, "log(1 + pending) / 2"]
    few_awaited: Annotated[float, "1 / (1 + awaited)"]
    released_share: Annotated[float, "2 × released / n"]
    pending_share: Annotated[float, "2 × pending / n"]
    pending_of_unserved: Annotated[float, "pending / unserved"]
    few_released: Annotated[float, "1 / (1 + released)"]
    log_density: Annotated[float, "log(span / spacing) / 2"]
    log_time: Annotated[float, "log(1 + time / (n × spacing))"]
    log_pace: Annotated[float, "log(1 + pace / spacing)"]
    time_left_in_spans: Annotated[float, "log(1 + pace × awaited / span)"]
    time_left_in_tours: Annotated[float, "log(1 + 2 × pace × awaited / (n × spacing))"]
    time_left_for_the_rest: Annotated[float, "The same, with √(1 + n × unserved) in place of n"]
    lull: Annotated[float, "log(1 + the time since the last release / pace)"]
    trend: Annotated[float, "From -1 if the releases so far came early to 1 if they came late"]
    error: Annotated[float, "min(the released predictions' mean error / span, 3)"]
    error_in_spans: Annotated[float, "tanh(5 × that error / span)"]
    error_in_spacings: Annotated[float, "tanh(that error / spacing)"]


class DueTime(NamedTuple):
    """The features of one candidate's predicted release time."""

    due_in: Annotated[float, "asinh(the time until its predicted release / span); 0 if released"]
    early_by: Annotated[float, "log(1 + the predicted wait there / spacing); 0 if released"]


class TimeSummary(NamedTuple):
    """The features of the whole episode's predicted release times."""

    last_due_in: Annotated[float, "asinh(the time until the last predicted release / span)"]
    time_error: Annotated[float, "log(1 + the released requests' mean error in time / span)"]


class Opinion(NamedTuple):
    """The features that say how good one candidate is as the first stop of the plans' routes.

    Its regret is how much more the routes cost on average than with the best first stop.
    """

    favoured: Annotated[float, "exp(-3 × regret / spacing)"]
    thrift: Annotated[float, "1 - min(regret / spacing, 4) / 2"]
    thrift_in_spans: Annotated[float, "1 - min(4 × regret / span, 2)"]
    best_share: Annotated[float, "The share of plans in which no first stop is clearly better"]
    early_in_routes: Annotated[float, "From 1 if the routes serve it first to -1 if last"]


class PlanSummary(NamedTuple):
    """The features of the plans' routes as a whole."""

    planned_wait: Annotated[float, "log(1 + the routes' mean wait / spacing) / 2"]
    planned_wait_share: Annotated[float, "2 × that wait / (wait + length + spacing)"]
    planned_length: Annotated[float, "log(1 + the routes' mean length / span)"]
    discord: Annotated[float, "log(1 + what one first stop for all plans costs / spacing)"]


_ROW = [
    *Candidate._fields,
    *(f"{crowd}_{name}" for crowd in ("pending", "awaited") for name in Crowd._fields),
]
CANDIDATE_FEATURES = len(Candidate._fields)
CROWD_FEATURES = len(Crowd._fields)
FEATURES = len(_ROW)
SUMMARY_FEATURES = len(Summary._fields)
TIME_FEATURES, TIME_SUMMARY_FEATURES = len(DueTime._fields), len(TimeSummary._fields)
SIZE = SLOTS * FEATURES + SUMMARY_FEATURES
TIMED_SIZE = SIZE + SLOTS * TIME_FEATURES + TIME_SUMMARY_FEATURES
PLAN_FEATURES, PLAN_SUMMARY_FEATURES = len(Opinion._fields), len(PlanSummary._fields)
PLANS_SIZE = SLOTS * PLAN_FEATURES + PLAN_SUMMARY_FEATURES
PRESENT, USEFUL = _ROW.index("present"), _ROW.index("useful")


def candidate_features(
    predicted_times: bool = False, plans: bool = False, coordinates: int = 0, context: int = 0
) -> list[str]:
    """List the name of each number in an observation of `interface="candidates"`, in order.

    The features of one of the 14 candidate moves are named like "3.log_away", where 3 is the move's
    slot. Those of the whole episode are named like "lull".

    Parameters
    ----------
    predicted_times
        Whether the environment predicts release times, as it does with `release_noise`.
    plans
        Whether the environment has plans. Any number of them adds the same features.
    coordinates
        How many coordinates the observation has for each slot, such as 2 in the plane.
    context
        How many numbers of context the observation has for each slot.

    Returns
    -------
    list of str
        One name for each entry of the observation vector.

    Examples
    --------
    >>> names = oltsp_env.candidate_features()
    >>> len(names), names[:2], names[-1]
    (734, ['0.present', '0.useful'], 'error_in_spacings')
    >>> len(oltsp_env.candidate_features(plans=True))
    808
    """
    parts: list[tuple[Sequence[str], Sequence[str]]] = [(_ROW, Summary._fields)]
    parts += [(DueTime._fields, TimeSummary._fields)] * bool(predicted_times)
    parts += [(Opinion._fields, PlanSummary._fields)] * bool(plans)
    added = [f"coordinate_{k}" for k in range(coordinates)]
    added += [f"context_{k}" for k in range(context)]
    parts += [(added, ["time"])] * bool(added)
    return [
        name
        for row, summary in parts
        for name in [*(f"{slot}.{one}" for slot in range(SLOTS) for one in row), *summary]
    ]
