"""An id's actions, observations, rewards and end, as its real environment has them."""

from typing import Any

import gymnasium as gym

from oltsp_env.tasks.ids import IDS
from scripts.environment_pages.examples import example_arguments
from scripts.environment_pages.markdown import paragraph, table

# Every key of an observation needs an entry here.
_KEYS = {
    "time": "The clock",
    "closed": "1 if the route must end at the origin",
    "to_origin": "The server's distance from the origin",
    "present": "1 for a request, and 0 for padding",
    "released": "1 once the request has appeared",
    "served": "1 once the request has been served",
    "release_time": "When the request appeared, and 0 before it has",
    "error": "The distance from prediction to true location, and 0 before the release",
    "to_prediction": "The distance from the server to the request's prediction",
    "to_location": "The distance from the server to the request's best guess",
    "from_origin": "The distance from the origin to the request's best guess",
    "distances": "The distances between all best guesses, row by row",
}


def _make(env_id: str, **options: Any) -> gym.Env:
    needed = example_arguments(env_id) if IDS[env_id] == "instances" else {}
    return gym.make(env_id, **needed, **options)


def _observed(env_id: str) -> dict[str, gym.Space]:
    space = _make(env_id).observation_space
    assert isinstance(space, gym.spaces.Dict)
    return {key: space[key] for key in sorted(space, key=list(_KEYS).index)}


def _capacity(env_id: str) -> int:
    shape = _observed(env_id)["present"].shape
    assert shape is not None
    return shape[0]


def actions_section(env_id: str) -> list[str]:
    n = _capacity(env_id)
    rows = [
        (0, "Wait"),
        (1, "Go to the origin"),
        (f"2 to {n + 1}", "Go to the prediction of a request"),
        (f"{n + 2} to {2 * n + 1}", "Go to the true location of a request that has been released"),
    ]
    slots = _make(env_id, interface="candidates").action_space
    return [
        paragraph(f"""The action space is `{_make(env_id).action_space}`. A
            [step](../environment.md#actions) lasts until the server arrives or a request
            appears."""),
        table(["Action", "Move"], rows),
        paragraph(f"""With `interface="candidates"` the action space is `{slots}`: wait, go to the
            origin, or go to one of [a few chosen requests](../candidates.md#the-candidates)."""),
    ]


def observations_section(env_id: str) -> list[str]:
    rows = [(f"`{key}`", f"`{box.shape}`", _KEYS[key]) for key, box in _observed(env_id).items()]
    plain = _make(env_id, interface="candidates").observation_space
    planned = _make(env_id, interface="candidates", plans=4).observation_space
    return [
        paragraph("""The observation space is a `Dict` of float32 vectors. A request's *best guess*
            is its true location once it is released, and its prediction until then."""),
        table(["Key", "Shape", "Value"], rows),
        paragraph(f"""With `interface="candidates"` the observation space is one `{plain.dtype}`
            `Box` of shape `{plain.shape}`, which holds [features](../candidates.md#the-features) of
            each action. With [`plans=4`](../candidates.md#plans) as well, its shape is
            `{planned.shape}`."""),
    ]


def rewards_section() -> list[str]:
    return [
        paragraph("""A step's reward is minus the time that the step took, so an episode's return is
            minus its makespan. The argument `reward` selects
            [other rewards](../environment.md#rewards-and-the-end)."""),
        paragraph("""The episode terminates when every request is served and, on a closed route, the
            server is back at the origin. If an agent has not finished after `step_limit` steps, the
            environment drives the rest of the route and charges for that time. The last `info`
            holds the `makespan`, the offline `optimum`, their `ratio`, and the prediction error
            `eta`."""),
    ]
