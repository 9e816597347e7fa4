"""The call that a page shows for its id, and the arguments with which the id is played."""

from typing import Any

import oltsp_env
from oltsp_env.tasks.ids import IDS

# The page of `OLTSP-Instances-v0` shows this code, and describes the instance that it makes.
_OWN_INSTANCE = """\
instance = oltsp_env.Instance(
    oltsp_env.Euclidean(2),
    locations=[[1.0, 0.0], [0.8, 0.9], [-0.3, 0.7]],
    releases=[0.5, 2.5, 1.0],
    predictions=[[0.9, 0.2], [0.6, 1.0], [-0.3, 0.5]],
)
"""


def example_arguments(env_id: str) -> dict[str, Any]:
    """Return the arguments with which an id is animated and scored."""
    if IDS[env_id] == "instances":
        names: dict[str, Any] = {"oltsp_env": oltsp_env}
        exec(_OWN_INSTANCE, names)
        return {"instances": [names["instance"]]}
    # The optima of the mixture's large instances are slow to find, and not proven.
    return {"large": False} if IDS[env_id] == "mixture" else {}


def example_code(env_id: str) -> str:
    """Return the Python code that makes an id's environment and starts an episode."""
    needs_instances = IDS[env_id] == "instances"
    setup = _OWN_INSTANCE if needs_instances else ""
    arguments = ", instances=[instance]" if needs_instances else ""
    return (
        f"import gymnasium as gym\nimport oltsp_env\n\n{setup}"
        f'env = gym.make("{env_id}"{arguments})\nobservation, info = env.reset(seed=0)'
    )
