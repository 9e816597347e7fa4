"""Drawing each policy's episode beside the offline optimum's."""

import os
from pathlib import Path
from typing import Any

from baselines import Policy, run
from baselines.runner import Result
from oltsp_env import Instance, Move, View, checks
from oltsp_env.files import replacing
from oltsp_env.offline.score import Yardstick, ratio
from oltsp_env.progress import progress_bar
from oltsp_env.rendering import film
from oltsp_env.rendering.trace import Trace
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.setting import Setting


def render(
    policies: Any,
    env: Any = None,
    *,
    out: str | os.PathLike[str],
    instances: Any = None,
    frames: int = 80,
    seed: int = 0,
    **arguments: Any,
) -> None:
    """Draw policies side by side with the optimum, on the first instance that `compare` plays.

    `out` is an animation (.gif, .mp4) or a still picture (.png, .pdf, .svg).
    """
    film.writer_for(Path(out))
    frames = checks.whole("frames", frames, 2)
    setting = Setting.of(env, instances, **arguments)
    [instance] = setting.instances(1, seed, default=1)
    traces = traces_of(instance, setting.policy_set(policies, seed))
    with replacing(Path(out)) as draft, progress_bar("Drawing", frames) as advance:
        film.save(traces, draft, frames, advance)


class _Clairvoyant(Policy):
    """Drives a given order to the true locations."""

    def __init__(self, instance: Instance, order: list[int]) -> None:
        self._locations, self._order = instance.locations, order

    def decide(self, view: View) -> Move:
        return Move(next((self._locations[i] for i in self._order if not view.served[i]), None))


def traces_of(instance: Instance, policy_set: PolicySet) -> list[Trace]:
    results = {name: run(policy_set.build(name), instance) for name in policy_set.names}
    yardstick = Yardstick(instance)
    best_known = yardstick.best_known(min(result.makespan for result in results.values()))
    label = "ratio" if yardstick.optimum.exact else "to best known"
    traces = [
        _trace(f"{name}: {label} {ratio(result.makespan, best_known):.2f}", result)
        for name, result in results.items()
    ]
    best = run(_Clairvoyant(instance, yardstick.optimum.order), instance)
    title = "offline optimum" if yardstick.optimum.exact else "best offline route found"
    return [*traces, _trace(title, best)]


def _trace(title: str, result: Result) -> Trace:
    instance = result.instance
    requests = instance.predictions, instance.locations, instance.releases, result.service_times
    return Trace(title, instance.space, *result.waypoints, *requests)
