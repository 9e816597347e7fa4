"""The paper's lower bounds, as adversaries that can play any policy."""

import inspect
from collections.abc import Callable

import numpy as np

from baselines.la_swag import bounds
from baselines.playing.result import Result
from baselines.playing.runner import run
from baselines.policy import Policy
from oltsp_env import Graph, Instance, Line, checks
from oltsp_env.generators.adversary import Adversary, Release, Script


class Smoothness(Adversary):
    """An adversary that forces a ratio of 3/2 + η/2, at a prediction error `eta` of up to 1/3.

    It plays the open variant, with two requests on a small graph.
    """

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
        time = 2 - self._epsilon
        beside = self._beside[1 - first]
        release(1 - first, time, beside[space.distance((yield time), beside).argmax()])


class OpenLine(Adversary):
    """An adversary that forces a ratio of (1 + √61)/6 on the open line, with perfect predictions.

    The proof, in the paper's appendix, releases a continuum of requests from both ends inwards, but
    has always decided by the time it reaches ±δ. So `n_requests` points from ±1 to ±δ are enough,
    and lose nothing.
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
    """An adversary that shows the price of trusting predictions, in the open variant.

    One request, predicted at -1, appears at time 1 at -1 or at 1, whichever is farther from the
    server. A ratio of 2 - λ when the prediction is right (consistency) means at least 2 + λ when it
    is wrong (robustness).
    """

    def __init__(self) -> None:
        self.opening = Instance(Line(), [-1.0], [1.0], closed=False)

    def script(self, release: Release) -> Script:
        [position] = yield 1.0
        release(0, 1.0, -1.0 if position > 0 else 1.0)

    def both_outcomes(self, policy: Policy) -> tuple[Result, Result]:
        """Play a policy on a one-request instance twice: with the prediction right, and then wrong.

        The request is predicted at -1, and appears at time 1, at -1 or at 1. The two results'
        ratios to the optimum are the policy's consistency and its robustness here.
        """
        return run(policy, self.opening), run(policy, self.opening.replace(locations=[1.0]))


ADVERSARIES: dict[str, Callable[..., Adversary]] = {
    "smoothness": Smoothness,
    "open-line": OpenLine,
    "trade-off": TradeOff,
}


def make_adversary(name: str, **arguments: float) -> Adversary:
    """Build one of the paper's adversaries, which release requests by watching the server.

    Parameters
    ----------
    name
        Which lower bound to play out. All three use the open variant.

        - "smoothness" forces a ratio of 3/2 + η/2 at the prediction error η.
        - "open-line" forces (1 + √61)/6 on the line, with perfect predictions.
        - "trade-off" forces 2, with one request that appears on the side away from the server.
    **arguments
        "smoothness" takes `eta`, from 0 to 1/3 (the default). "open-line" takes `n_requests`, at
        least 4 and by default 8. "trade-off" takes nothing.

    Returns
    -------
    Adversary
        Pass it to `run` in place of an instance, or to an environment as `releases`.

    Raises
    ------
    ValueError
        If the name or an argument is unknown, or an argument is out of range.

    Examples
    --------
    >>> baselines.run("la-swag", baselines.make_adversary("trade-off")).ratio
    2.5
    """
    build = checks.choice("adversary", name, ADVERSARIES)
    checks.arguments(f"the adversary {name}", arguments, inspect.signature(build).parameters)
    return build(**arguments)
