"""The reference policies' ratios on an id: stored ones, or those of a small seeded comparison."""

from functools import cache

import gymnasium as gym
import numpy as np

import baselines
import oltsp_env
from oltsp_env.tasks.ids import IDS, PATTERN_IDS, TEST_SET_IDS
from scripts.environment_pages.examples import example_arguments
from scripts.environment_pages.markdown import paragraph, table
from training.benchmarking import references
from training.evaluation.playing.intervals import mean_and_interval

EPISODES = 100
_MEANINGS = {
    "replan": "Ignores the predictions, and starts a shortest route at every release",
    "la-swag": "Uses the predictions, with a proven ratio of at most 3/2 + 5η",
    "blind-planner": "Plans for sampled futures, and knows only how release times are distributed",
    "informed-planner": "The same planner, which is also told each request's usual time",
}


@cache
def reference_ratios(env_id: str) -> dict[str, np.ndarray]:
    """Return each reference policy's ratio on each instance. An id of the user's own has none."""
    if IDS[env_id] == "instances":
        return {}
    if env_id in TEST_SET_IDS:
        best = np.array([one.makespan for one in oltsp_env.load_test_set(env_id).optima])
        names = references.names_for(env_id)
        return {name: np.array(references.stored_makespans(env_id, name)) / best for name in names}
    instances = _first_instances(env_id)
    best = np.array([oltsp_env.offline_optimum(one).makespan for one in instances])
    return {
        name: np.array([baselines.run(name, one).makespan for one in instances]) / best
        for name in references.NAMES
    }


def _first_instances(env_id: str) -> list[oltsp_env.Instance]:
    """Return the first instances of seed 0, which are those that `oltsp compare` plays."""
    env = gym.make(env_id, **example_arguments(env_id))
    instances = []
    for episode in range(EPISODES):
        env.reset(seed=None if episode else 0)
        instances.append(env.get_wrapper_attr("instance"))
    return instances


def scores_section(env_id: str) -> list[str]:
    """Return the paragraphs that give an id's reference scores, and say how they were measured."""
    if not (ratios := reference_ratios(env_id)):
        return [
            paragraph("""There are none, since the scores depend on your instances.
                `training.compare(["replan", "la-swag"], instances=[instance])` measures them.""")
        ]
    rows = [(_label(name), _MEANINGS[name], *_summary(values)) for name, values in ratios.items()]
    return [
        paragraph("""A *ratio* is a policy's makespan divided by the offline optimum, so lower is
            better. ± is half of the mean's 95% interval."""),
        table(["Policy", "What it does", "Mean ratio", "Worst ratio"], rows),
        *(_stored_method(env_id) if env_id in TEST_SET_IDS else _seeded_method(env_id)),
    ]


def _label(name: str) -> str:
    """Return the name in code type, unless it is no name that `make_policy` takes."""
    return f"`{name}`" if name in references.NAMES else name.replace("-", " ")


def _summary(ratios: np.ndarray) -> tuple[str, str]:
    mean, ends = mean_and_interval(ratios)
    assert ends is not None
    return f"{mean:.3f} ± {ends[1] - mean:.3f}", f"{ratios.max():.3f}"


def _stored_method(env_id: str) -> list[str]:
    optima = oltsp_env.load_test_set(env_id).optima
    proven = sum(one.exact for one in optima)
    proof = (
        "The optimum of every instance is proven."
        if proven == len(optima)
        else f"""The optimum is proven for {proven or "none"} of the instances. For the rest, the
            best known route stands in for the optimum, so the true ratios may be higher."""
    )
    results = "../results.md" if env_id in PATTERN_IDS else "../results.md#the-benchmark"
    return [
        paragraph(f"""These scores are for the task's fixed [test set](../benchmark.md) of
            {len(optima):,} instances, and come from makespans that ship with the package. {proof}
            [Results]({results}) has more policies. This command scores a policy on the same test
            set. Leave out `--episodes` to play all of it."""),
        f"```sh\noltsp benchmark --policies nearest --tasks {env_id} --episodes 5\n```",
    ]


def _seeded_method(env_id: str) -> list[str]:
    method = f"""This id has no fixed test set. The scores are for the first {EPISODES} instances of
        seed 0, with exact optima."""
    if IDS[env_id] == "mixture":
        method += " They leave out the large instances, as `large=False` does."
    arguments = "".join(f", {name}={value!r}" for name, value in example_arguments(env_id).items())
    call = f'{list(references.NAMES)}, "{env_id}", episodes={EPISODES}, seed=0{arguments}'
    call = call.replace("'", '"')
    return [
        paragraph(f"{method} This call measures them again."),
        f"```python\nimport training\n\nprint(training.compare({call}))\n```",
    ]
