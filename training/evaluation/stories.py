"""Episodes to draw: each policy's, and the offline optimum's."""

from baselines import Policy, run
from baselines.runner import Result
from oltsp_env import Instance, Move, View
from oltsp_env.offline.score import Yardstick, ratio
from oltsp_env.rendering.story import Story
from training.evaluation.lineup import Lineup


class _Clairvoyant(Policy):
    """Drives a given order to the true locations."""

    def __init__(self, instance: Instance, order: list[int]) -> None:
        self._locations, self._order = instance.locations, order

    def decide(self, view: View) -> Move:
        return Move(next((self._locations[i] for i in self._order if not view.served[i]), None))


def stories_of(instance: Instance, lineup: Lineup) -> list[Story]:
    results = {name: run(lineup.build(name), instance) for name in lineup.names}
    yardstick = Yardstick(instance)
    best_known = yardstick.best_known(min(result.makespan for result in results.values()))
    label = "ratio" if yardstick.optimum.exact else "to best known"
    stories = [
        _story(f"{name}: {label} {ratio(result.makespan, best_known):.2f}", result)
        for name, result in results.items()
    ]
    best = run(_Clairvoyant(instance, yardstick.optimum.order), instance)
    title = "offline optimum" if yardstick.optimum.exact else "best offline route found"
    return [*stories, _story(title, best)]


def _story(title: str, result: Result) -> Story:
    instance = result.instance
    requests = instance.predictions, instance.locations, instance.releases, result.service_times
    return Story(title, instance.space, *result.waypoints, *requests)
