"""Episodes to draw: each policy's, and the offline optimum's."""

from baselines import Policy, run
from baselines.runner import Result
from oltsp_env import Instance, Move, View
from oltsp_env.offline.score import Yardstick
from oltsp_env.rendering.story import Story
from training.evaluation.episodes import Lineup


class _Clairvoyant(Policy):
    """Drives a given order to the true locations."""

    def __init__(self, instance: Instance, order: list[int]) -> None:
        self._locations, self._order = instance.locations, order

    def decide(self, view: View) -> Move:
        return Move(next((self._locations[i] for i in self._order if not view.served[i]), None))


def stories_of(instance: Instance, lineup: Lineup) -> list[Story]:
    yardstick, stories = Yardstick(instance), []
    for name in lineup.names:
        result = run(lineup.build(name), instance)
        low, high = yardstick.ratio(result.makespan)
        ratio = f"{low:.2f}" if low == high else f"{low:.2f} to {high:.2f}"
        stories.append(_story(f"{name}: ratio {ratio}", result))
    best = run(_Clairvoyant(instance, yardstick.optimum.order), instance)
    title = "offline optimum" if yardstick.optimum.exact else "best offline route found"
    return [*stories, _story(title, best)]


def _story(title: str, result: Result) -> Story:
    instance = result.instance
    requests = instance.predictions, instance.locations, instance.releases, result.service_times
    return Story(title, instance.space, *result.waypoints, *requests)
