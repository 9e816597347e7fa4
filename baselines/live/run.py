"""One pass of a policy through a day's events, which can be made again from the start."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from baselines.live.day import Day, Moment, Request
from baselines.policy import Policy
from oltsp_env import Move, Space, View, checks
from oltsp_env.compiled import TIED

Event = dict[str, Any]
# By the number of departures from the model before it and of decisions since: a time and a move.
Decisions = dict[tuple[int, int], tuple[float, Move]]


class Terms(NamedTuple):
    """What is known before the day starts."""

    space: Space
    closed: bool
    predictions: np.ndarray
    predicted_releases: list[float] | None


class Run:
    """A move in `decisions` is made whatever the policy says now, so that the past stays as it was.

    Attributes
    ----------
    departures
        What has happened that the paper's model does not allow.
    """

    def __init__(self, policy: Policy, terms: Terms, decisions: Decisions) -> None:
        try:
            self.policy = copy.deepcopy(policy)
        except (TypeError, RuntimeError):  # It holds a file, a lock or a tensor with a history.
            self.policy = copy.copy(policy)
        self.policy._playing, self.decisions, self._terms = None, decisions, terms
        self.departures: list[str] = []
        self.obeys_the_policy, self._decided = True, 0
        times: Any = terms.predicted_releases or [None] * len(terms.predictions)
        requests = [Request(*pair) for pair in zip(terms.predictions, times, strict=True)]
        is_timed = terms.predicted_releases is not None
        self.day = Day(terms.space, terms.closed, requests, is_timed, policy._step_limit, self._ask)

    def take(self, event: Event) -> None:
        day, time, number = self.day, event["time"], event.get("request")
        if event["kind"] == "release" and number is not None:
            day.requests[number].location = np.array(event["location"])
            day.requests[number].release = time
            day.reveal(number)
            return
        day.catch_up(time)
        moment = day.moment(time)
        if event["kind"] == "release":
            place = np.array(event["location"])
            day.requests.append(Request(place, time, place, time))
            self._depart(f"request {len(day.requests) - 1} was not predicted", moment)
        elif event["kind"] == "cancel":
            day.requests[event["request"]].is_cancelled = True
            self._depart(f"request {number} was cancelled", moment)
        else:
            served = dict(event["served"])
            reported = Moment(time, np.array(event["position"]), served)
            # A policy that has seen or decided what did not happen must start afresh.
            keeps_view = not event["ran_ahead"] and moment.service_times.keys() <= served.keys()
            self._depart("the server was not where it was sent", reported, keeps_view)
            if event["move"] is not None and not day.view.served.all():
                day.follow(move_from(event["move"]))

    def _depart(self, what: str, moment: Moment, keeps_view: bool = False) -> None:
        try:
            policy = self.policy.carrying_on()
            self.day.go_on_from(moment, keeps_view and policy is self.policy)
            if policy._playing is not self.day.view and not self.day.view.served.all():
                policy._begin(self.day.view)
        except ValueError as refusal:
            name = type(self.policy).__name__
            raise ValueError(f"{what}, and {name} cannot carry on: {refusal}") from refusal
        self.policy, self._decided = policy, 0
        self.departures.append(f"at {moment.time:g}, {what}")

    def _ask(self, view: View) -> Move:
        move = self.policy.act(view)
        if not isinstance(move, Move):
            raise ValueError(f"a policy must return a Move, got {checks.shown(move)}")
        target = None if move.target is None else view.space.point(move.target, "target")
        move, key = Move(target, move.until), (len(self.departures), self._decided)
        _, made = self.decisions.setdefault(key, (view.time, move))
        self.obeys_the_policy &= move_as_data(made) == move_as_data(move)
        self._decided += 1
        return made

    def decisions_before(self, time: float) -> Decisions:
        """Those that a release at this time would not have changed."""
        kept = self.decisions.items()
        return {k: v for k, v in kept if k[0] < len(self.departures) or v[0] * TIED < time}


def move_as_data(move: Move) -> dict[str, Any]:
    target = None if move.target is None else move.target.tolist()
    return {
        "target": target,
        "until": None if move.until in (None, math.inf) else float(move.until),
    }


def move_from(data: dict[str, Any]) -> Move:
    target, until = data["target"], data["until"]
    return Move(None if target is None else np.array(target), math.inf if until is None else until)
