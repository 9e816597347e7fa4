"""An episode in which an adversary watches the server and decides the releases as it goes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import checks
from oltsp_env.compiled import TIED
from oltsp_env.generators.adversary import Adversary
from oltsp_env.generators.batch import Batch
from oltsp_env.instance import Instance
from oltsp_env.simulator.episode import Episode


class WatchedEpisode(Episode):
    """An episode in which an adversary watches the server to decide when and where requests appear.

    The adversary looks at the server's position during a step without ending that step, so the
    policy cannot tell that it looked.
    """

    def __init__(
        self, adversary: Adversary, pairwise: bool = False, step_limit: int | None = None
    ) -> None:
        super().__init__(adversary.capacity, pairwise, step_limit, record=True)
        self._adversary = adversary

    def start(self, batch: Batch, row: int = 0) -> None:
        super().start(batch, row)
        self._sightings: list[np.ndarray] = []
        self._releases = batch.releases[row].copy()
        self._is_watched = bool(np.isinf(self._releases).any())
        self._next_look = self._replay() if self._is_watched else math.inf

    @property
    def instance(self) -> Instance:
        """The instance that is being played, with the releases and locations the adversary chose.

        Reading it raises a `ValueError` until the adversary has decided on every request.
        """
        if not self._is_watched:
            return super().instance
        if np.isinf(self._releases).any():
            raise ValueError("the adversary has not decided on every request yet")
        locations = self.state.hidden.locations[0, :, : self.space.width]
        return self._adversary.opening.replace(locations=locations, releases=self._releases)

    def _drive(self, target: np.ndarray) -> int:
        """Move the server towards `target`, and report its position whenever the adversary asks.

        The adversary may schedule releases in reply, which can end the movement early. Return the
        constant `STEP_IS_OVER` if the environment's step ends with this movement. Otherwise return
        the action that the simulator takes next by itself, as it does once all requests are served
        or the step limit is reached.
        """
        view = self.view
        arrival = (
            math.inf if view.is_at(target) else view.time + view.distance_to(target) / self.speed
        )
        while self._next_look < math.inf and self.server["unserved"]:
            end = min(arrival, view.wake_time, self.state.hidden.next_release[0])
            if self._next_look > end * TIED:
                break
            self._sightings.append(
                self.space.towards(
                    view.position, target, (self._next_look - view.time) * self.speed
                )
            )
            self._next_look = self._replay()
        return super()._drive(target)

    def _replay(self) -> float:
        """Rerun the adversary from the start, and store the releases that it schedules.

        The adversary's `script` is a generator, which is sent the server positions recorded so far.
        Return the next time at which it wants to see the server's position, or infinity if it has
        ended. Raise a `ValueError` if it ends without scheduling every request.
        """
        hidden = self.state.hidden
        now = 0.0

        def release(request: int, time: float, location: ArrayLike) -> None:
            self._releases[request] = checks.number("the adversary's release time", time, now)
            hidden.locations[0, request, : self.space.width] = self.space.point(location)

        script = self._adversary.script(release)
        look = next(script, math.inf)
        for sighting in self._sightings:
            now = look
            try:
                look = checks.number("the adversary's next look", script.send(sighting), now)
            except StopIteration:
                look = math.inf
        if look == math.inf and np.isinf(self._releases).any():
            raise ValueError("the adversary's script ended before it released every request")
        upcoming = np.where(self.view.released, math.inf, self._releases)
        hidden.requests["upcoming"][0], hidden.next_release[0] = upcoming, upcoming.min()
        return look
