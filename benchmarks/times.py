"""What knowing when is worth beside knowing where. It draws docs/times.png."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.settings import SEED, draw
from oltsp_env import NoisyPredictions, RandomPredictions
from oltsp_env.generators.predicted_times import NoisyTimes
from oltsp_env.tasks.arguments import make_source
from training.evaluation.playing.episodes import play_each, repredicted
from training.evaluation.playing.outcomes import ratios
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.workers import Workers
from training.evaluation.smoothness.curves import break_even

_EPISODES = 150
_NAMES = ["planner", "predict-replan", "smart-trust", "lar-id", "lar-trust"]
_SWEEPS = {
    "release_noise, with exact places": (NoisyTimes, [0, 0.1, 0.2, 0.4, 0.8, 1.6]),
    "noise of the places, with exact times": (NoisyPredictions, [0, 0.02, 0.05, 0.1, 0.2, 0.4]),
}


def rows() -> Iterator[list[str]]:
    source = make_source("flower", noise=0, release_noise=0)
    timed = draw(source, _EPISODES)
    untimed = [instance.replace(predicted_releases=None) for instance in timed]

    def means(instances, names, predictors):
        policy_set = PolicySet.of(names, SEED, source.releases)
        played = play_each(instances, [(policy_set, one) for one in predictors], Workers())
        return {name: [ratios(run[name]).mean() for run in played] for name in names}

    where_only = means(untimed, ["replan", "planner"], [None])
    [replan], [where] = where_only.values()
    [when] = means(repredicted(timed, RandomPredictions(), SEED), ["planner"], [None])["planner"]
    figure = Figure((10, 4.2), layout="constrained")
    crossings = {name: [] for name in _NAMES}
    for axes, (label, (make, levels)) in zip(
        figure.subplots(1, 2, sharey=True), _SWEEPS.items(), strict=True
    ):
        for name, curve in means(timed, _NAMES, list(map(make, levels))).items():
            axes.plot(levels, curve, "o--" if name == "smart-trust" else "o-", ms=4, label=name)
            crossings[name].append(break_even(list(zip(levels, curve, strict=True)), replan))
        axes.axhline(replan, color="k", linewidth=1, linestyle="-.", label="Replan")
        axes.axhline(
            where, color="k", linewidth=1, linestyle=":", label="planner, knowing only where"
        )
        axes.set(xlabel=label, ylim=(0.99, 1.35))
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("mean ratio to the offline optimum")
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=7,
        frameon=False,
        fontsize=8,
    )
    figure.savefig(Path(__file__).parents[1] / "docs" / "times.png", dpi=110)
    yield ["policy", *(f"falls behind Replan at this {label}" for label in _SWEEPS)]
    for name, errors in crossings.items():
        yield [f"`{name}`", *("not in the sweep" if x is None else f"{x:.2f}" for x in errors)]
    yield [
        f"Replan {replan:.3f}",
        f"planner, where: {where:.3f}",
        f"planner, when: {np.round(when, 3)}",
    ]
