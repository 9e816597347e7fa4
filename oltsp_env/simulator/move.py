"""The move with which a policy tells the server where to go next."""

import math
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

from oltsp_env import checks


class _Pair(NamedTuple):
    target: Any = None
    until: float = math.inf


class Move(_Pair):
    """A policy's decision: head for the point `target`, and decide again no later than `until`.

    A move also ends when the server arrives, and whenever a request is released. As a tuple, a move
    is the pair `(target, until)`. Each parameter is also an attribute.

    Parameters
    ----------
    target
        Any point of the space, to which the server takes the shortest path. Without a target the
        server waits.
    until
        The latest time at which the policy is asked again, on the episode's clock. By default there
        is no such time.
    speed
        From 0, at which the server stands still, to the full speed of 1.
    then
        A move to go on with at the time `until`, within the same step, unless the server has
        arrived or a request has appeared by then.

    Raises
    ------
    ValueError
        If `speed` is not a number from 0 to 1, or `then` is not a `Move`.

    Examples
    --------
    Head for the point 2 at half speed, and decide again at time 1.5.

    >>> move = oltsp_env.Move(2.0, until=1.5, speed=0.5)
    >>> target, until = move
    >>> target, until, move.speed
    (2.0, 1.5, 0.5)
    """

    speed: float = 1.0
    then: "Move | None" = None

    def __new__(
        cls,
        target: ArrayLike | None = None,
        until: float = math.inf,
        speed: float = 1.0,
        then: "Move | None" = None,
    ) -> Self:
        move = tuple.__new__(cls, (target, until))
        if speed != 1 or then is not None:
            if not isinstance(then, Move | None):
                raise ValueError(f"then must be a Move, got {checks.shown(then)}")
            move.speed = checks.number("speed", speed, 0, 1)
            move.then = then
        return move

    @property
    def is_plain(self) -> bool:
        """Whether the move is at full speed, and names no further move to follow it in `then`.

        Every discrete action of an environment is such a move.
        """
        return self.speed == 1 and self.then is None

    def _replace(self, /, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)

    def __eq__(self, other: object) -> bool:
        theirs = getattr(other, "speed", 1.0), getattr(other, "then", None)
        return tuple.__eq__(self, other) is True and (self.speed, self.then) == theirs

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        more = {"speed": self.speed} | ({} if self.then is None else {"then": self.then})
        fields = self._asdict() | ({} if self.is_plain else more)
        return f"Move({', '.join(f'{name}={value!r}' for name, value in fields.items())})"
