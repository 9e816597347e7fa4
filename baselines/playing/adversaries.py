"""The paper's lower bounds, as adversaries that can play any policy."""

import inspect
from typing import Any

import numpy as np

from baselines.la_swag import bounds
from baselines.playing.result import Result
from baselines.playing.runner import run
from baselines.policy import Policy
from oltsp_env import Graph, Instance, Line, checks
from oltsp_env.generators.adversary import Adversary, Release, Script


class Smoothness(Adversary):
    """Forces 3/2 + η/2 on an open instance whose prediction error is `eta`, up to 1/3."""

    def __init__(self, eta: float = 1 / 3) -> None:
        checks.number("eta", eta, 0, 1 / 3)
        self._epsilon = short = 2 * eta / (1 + eta)
        long = max(1 - 2 * short, 0.0)
        origin, a, b, c, d, e, f = range(7)  # as in the paper's figure
        sides = [[a, c, short], [c, d, long], [d, b, short], [a, e, short], [e, f, long]]
        places = [(0, 0), (2, 1), (2, -1), (1.5, 0.5), (1.5, -0.5), (2.5, 0.5), (2.5, -0.5)]
        space = Graph([[origin, a, 1], [origin, b, 1], *sides, [f, b, short]], places)
        self.opening = Instance(space, [space.vertex(a), space.vertex(b)], closed=False)
        self._beside = [np.array([space.vertex(v) for v in pair]) for pair in ((c, e), (d, f))]

    def script(self, release: Release) -> Script:
        space, predictions = self.opening.space, self.opening.predictions
        first = int(space.distance((yield 1.0), predictions).argmax())
        release(first, 1.0, predictions[first])
        time, beside = 2 - self._epsilon, self._beside[1 - first]
        release(1 - first, time, beside[space.distance((yield time), beside).argmax()])


class OpenLine(Adversary):
    """Forces λ = (1 + √61)/6 on the open line, with perfect predictions (the appendix).

    The proof releases a continuum from both ends inwards, but has always decided by the time it
    reaches ±δ. So `n_requests` points from ±1 to ±δ do, and lose nothing.
    """

    RATIO = bounds.OPEN_LINE
    _DELTA = 5 - 3 * RATIO

    def __init__(self, n_requests: int = 8) -> None:
        self._side = checks.whole("n_requests", n_requests, 4) // 2
        outer = np.linspace(1, self._DELTA, self._side)
        middle = [0.0] * (int(n_requests) % 2)
        self._places = np.concatenate([outer, -outer, middle])
        self.opening = Instance(Line(), self._places, closed=False)

    def script(self, release: Release) -> Script:
        places = self._places
        [position] = yield 1.0
        if abs(position) >= 1 - self._DELTA:
            for request, place in enumerate(places):  # A sweep from the far end.
                release(request, 2 + place * np.sign(position), place)
            return
        for step in range(self._side):
            time = 2 - places[step]
            if step:
                [position] = yield time
                if step == self._side - 1 or abs(position) >= places[step] - self._DELTA:
                    break
            for request in (step, step + self._side):
                release(request, time, places[request])
        held_back = step if position >= 0 else step + self._side  # D, on the server's side
        for request in np.flatnonzero(np.abs(places) <= places[step]).tolist():
            if request != held_back:
                release(request, time, places[request])
        [position] = yield time + 1
        went_away = position * places[held_back] < 0
        release(held_back, time + 1 if went_away else time + 2, places[held_back])


class TradeOff(Adversary):
    """One request, predicted at -1, appears at time 1 at -1 or at 1, whichever is farther.

    Consistency 2 - λ here means robustness at least 2 + λ, in the open variant.
    """

    def __init__(self) -> None:
        self.opening = Instance(Line(), [-1.0], [1.0], closed=False)

    def script(self, release: Release) -> Script:
        [position] = yield 1.0
        release(0, 1.0, -1.0 if position > 0 else 1.0)

    def both_outcomes(self, policy: Policy) -> tuple[Result, Result]:
        """The episodes with the right and the wrong prediction: consistency and robustness."""
        return run(policy, self.opening), run(policy, self.opening.replace(locations=[1.0]))


ADVERSARIES: dict[str, Any] = {
    "smoothness": Smoothness,
    "open-line": OpenLine,
    "trade-off": TradeOff,
}


def make_adversary(name: str, **arguments: Any) -> Adversary:
    """An adversary, for `baselines.run` or for an environment's `releases`.

    "smoothness" takes `eta`, "open-line" takes `n_requests`, and "trade-off" takes nothing.
    """
    build = checks.choice("adversary", name, ADVERSARIES)
    checks.arguments(f"the adversary {name}", arguments, inspect.signature(build).parameters)
    return build(**arguments)
