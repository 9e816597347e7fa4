"""The classical algorithm for the half-line."""

from baselines.policy import Policy, proven
from oltsp_env import HalfLine, Instance, Move, View


class Mrin(Policy):
    """Move Right If Necessary: outwards while a request is pending farther out, and otherwise home.

    Say its last turn is at x, for a request that appeared at t. It moves outwards from then on,
    so it ends by t + 2x. The optimum is at least t + x and at least 2x, which gives 3/2.
    """

    def reset(self, view: View) -> None:
        if not (isinstance(view.space, HalfLine) and view.closed):
            variant = "closed" if view.closed else "open"
            raise ValueError(
                f"mrin needs the closed half-line, not the {variant} {view.space.kind}"
            )

    def decide(self, view: View) -> Move:
        farthest = view.best_guesses[view.pending].max(initial=0.0)
        return Move(farthest if farthest > view.position[0] else view.space.origin)

    @proven
    def guarantee(self, instance: Instance, eta: float) -> float | None:
        return 1.5
