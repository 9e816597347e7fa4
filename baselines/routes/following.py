"""Driving a fixed order by way of the predictions."""

from collections.abc import Sequence

import numpy as np

from oltsp_env import Move, View


class Follower:
    """A driver that serves the requests in a fixed order, by way of their predictions.

    For each request it goes to the prediction, waits there for the release, and goes on to the true
    location. With `shortcut` it goes straight to a location that is known, and skips requests that
    are already served.
    """

    def __init__(self, order: Sequence[int], shortcut: bool = False) -> None:
        self._order = order
        self._shortcut = shortcut
        self._done = 0
        self._was_at_prediction = False

    def move(self, view: View) -> Move:
        """Return the next move for serving the requests in the fixed order.

        The server goes to the prediction, waits for the release, and goes on to the true location.
        With `shortcut` it goes straight to a location that is known. Some request must still be
        unserved.
        """
        while True:
            request = self._order[self._done]
            prediction, location = view.predictions[request], view.best_guesses[request]
            self._was_at_prediction |= view.is_at(prediction)
            if not view.released[request] or not (self._was_at_prediction or self._shortcut):
                return Move(prediction)
            if not (view.is_at(location) or (self._shortcut and view.served[request])):
                return Move(location)
            self._done += 1
            self._was_at_prediction = False

    def length_left(self, view: View) -> float:
        """Return the distance that the server has left to drive, if it keeps to the fixed order.

        Call this only once all requests are released. For each remaining request, the route goes
        first to the predicted location and then to the true one. That detour is counted even if the
        option `shortcut` would skip it. The route ends at the order's last unserved request, or at
        the origin in the closed variant.
        """
        rest = np.array(self._order[self._done :])
        rest = rest[: np.flatnonzero(~view.served[rest])[-1] + 1]
        stops = np.stack([view.predictions[rest], view.best_guesses[rest]], axis=1)
        ahead = stops.reshape(-1, view.space.width)[int(self._was_at_prediction) :]
        path = np.vstack([view.position, ahead, *[view.space.origin] * view.closed])
        return float(view.space.distance(path[:-1], path[1:]).sum())
