"""What a policy answers."""

import math
from typing import Any, NamedTuple, Self

from oltsp_env import checks


class _Pair(NamedTuple):
    target: Any = None
    until: float = math.inf


class Move(_Pair):
    """Head for `target`, any point, but decide again no later than `until`.

    A move also ends on arrival and at every release. Without a target the server waits. As a tuple,
    a move is the pair of its target and that time.

    Parameters
    ----------
    speed
        From 0, at which the server stands, to the full speed of 1.
    then
        A move to go on with at `until`, within the same step, unless the server has arrived or a
        request has appeared by then.

    Examples
    --------
    >>> from oltsp_env import Move
    >>> target, until = Move(2.0, until=1.5, speed=0.5)
    >>> target, until
    (2.0, 1.5)
    """

    speed: float = 1.0
    then: "Move | None" = None

    def __new__(
        cls,
        target: Any = None,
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
        """Whether it is one part at full speed, as an environment's action is."""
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
