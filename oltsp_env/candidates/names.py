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

    present: Annotated[float, "1 if the slot is filled. All features of an empty slot are 0"]
    useful: Annotated[float, "1 if choosing the slot does something"]
    is_wait: Annotated[float, "1 in slot 0, which waits"]
    is_origin: Annotated[float, "1 in slot 1, which goes to the origin"]
    is_pending: Annotated[float, "1 if the slot holds a pending request"]
    is_awaited: Annotated[float, "1 if the slot holds an awaited request"]
    log_away: Annotated[float, "log(1 + min(away / spacing, 1000))"]
    away_in_spacings: Annotated[float, "min(away / spacing, 8) / 3"]
    away_in_spans: Annotated[float, "min(away / span, 5)"]
    home_in_spans: Annotated[float, "min(home / span, 5)"]
    outwards: Annotated[
        float, "From -1 for a move towards the origin to 1 for a move away from the origin"
    ]
    no_return: Annotated[
        float, "Near 1 if the server is on a shortest path from the origin to the candidate"
    ]
    nearest: Annotated[
        float, "Near 1 if no unserved request is much nearer to the server than the candidate is"
    ]
    nearest_pending: Annotated[
        float, "The same among pending requests, and 0 unless the candidate is pending"
    ]
    outermost: Annotated[
        float, "Near 1 if no unserved request is much farther from the origin than the candidate is"
    ]


class Crowd(NamedTuple):
    """The features that say how the pending, or the awaited, requests lie around one candidate."""

    around: Annotated[
        float, "log(1 + a soft count of the requests within 2/3 of a span of the candidate)"
    ]
    close: Annotated[float, "The same, within 1/5 of a span"]
    beyond: Annotated[
        float, "The same, for requests that lie behind the candidate as seen from the server"
    ]
    farther_out: Annotated[
        float, "The same, for requests that lie behind the candidate as seen from the origin"
    ]
    on_its_way_home: Annotated[float, "The same, for requests between the candidate and the origin"]
    on_the_way: Annotated[float, "The same, for requests between the server and the candidate"]
    roughly_beyond: Annotated[float, "Like `beyond`, but allowing a larger detour"]
    touching: Annotated[float, "Like `around`, within half a spacing"]
    adjacent: Annotated[float, "Like `around`, within 1.25 spacings"]
    nearby: Annotated[float, "Like `around`, within 3.3 spacings"]
    around_share: Annotated[
        float, "3 × the soft count of `around` / (1 + the number of requests in the crowd)"
    ]
    close_share: Annotated[float, "The same for `close`"]
    beyond_share: Annotated[float, "The same for `beyond`"]
    farther_out_share: Annotated[float, "The same for `farther_out`"]
    on_its_way_home_share: Annotated[float, "The same for `on_its_way_home`"]
    first_neighbour: Annotated[
        float,
        "Falls from 2 towards 0 with the distance from the candidate to the crowd's nearest "
        "request",
    ]
    second_neighbour: Annotated[float, "Likewise for the second nearest request"]
    farthest: Annotated[
        float, "min(the distance from the candidate to the crowd's farthest request / span, 5) / 2"
    ]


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
    time_left_for_the_rest: Annotated[
        float, "Like `time_left_in_tours`, with √(1 + n × unserved) in place of n"
    ]
    lull: Annotated[float, "log(1 + the time since the last release / pace)"]
    trend: Annotated[
        float, "From -1 if the releases so far all came near time 0, to 1 if they all came just now"
    ]
    error: Annotated[
        float, "min(the mean distance between a released request and its prediction / span, 3)"
    ]
    error_in_spans: Annotated[float, "tanh(5 × that mean distance / span)"]
    error_in_spacings: Annotated[float, "tanh(that mean distance / spacing)"]


class DueTime(NamedTuple):
    """The features of one candidate's predicted release time."""

    due_in: Annotated[
        float,
        "asinh(the time until the candidate's predicted release / span). It is negative if the "
        "request is overdue",
    ]
    early_by: Annotated[
        float,
        "log(1 + how long the server would wait for the predicted release if it went there now "
        "/ spacing)",
    ]


class TimeSummary(NamedTuple):
    """The features of the whole episode's predicted release times."""

    last_due_in: Annotated[float, "asinh(the time until the last predicted release / span)"]
    time_error: Annotated[
        float, "log(1 + the mean error of the released requests' predicted times / span)"
    ]


class Opinion(NamedTuple):
    """The features that say how good one candidate is as the first stop of the plans' routes.

    Its regret is how much more the routes cost on average than with the best first stop.
    """

    favoured: Annotated[float, "exp(-3 × regret / spacing)"]
    thrift: Annotated[float, "1 - min(regret / spacing, 4) / 2"]
    thrift_in_spans: Annotated[float, "1 - min(4 × regret / span, 2)"]
    best_share: Annotated[
        float,
        "The share of plans in which no other candidate is a better first stop by 0.05 spacings"
        " or more",
    ]
    early_in_routes: Annotated[
        float,
        "From 1 if the plans' routes serve the candidate first, to nearly -1 if they serve it last",
    ]


class PlanSummary(NamedTuple):
    """The features of the plans' routes as a whole."""

    planned_wait: Annotated[
        float, "log(1 + the mean time that the plans' routes spend waiting / spacing) / 2"
    ]
    planned_wait_share: Annotated[
        float, "2 × that wait / (that wait + the routes' mean length + spacing)"
    ]
    planned_length: Annotated[float, "log(1 + the routes' mean length / span)"]
    discord: Annotated[
        float,
        "log(1 + the mean extra cost if all plans must begin with the same candidate / "
        "spacing). It is 0 if the plans agree",
    ]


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

    The agent chooses among 14 candidate moves, each in a numbered slot. A move's feature has the
    slot before its name, as in "3.present". A feature of the whole episode has no such prefix.

    Parameters
    ----------
    predicted_times
        Whether the environment predicts release times, as it does with `release_noise`.
    plans
        Whether the environment rates the moves by planning routes for sampled futures, as it does
        with its option `plans`. The features are the same for any number of plans.
    coordinates
        How many coordinates the observation has for each slot, such as 2 in the plane.
    context
        How many context features (a request's extra data) the observation has for each slot.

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
