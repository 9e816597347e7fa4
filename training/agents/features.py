"""From observations to a graph whose features are free of units, numbering and the kind of space.

The nodes are the server, the origin and then the requests, at their best guesses.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor

SERVER, ORIGIN, FIRST_REQUEST = 0, 1, 2
RELATIONS = 7
NODE_FEATURES = 12 + 2 * RELATIONS
SUMMARY_FEATURES = 12


class Scene(NamedTuple):
    nodes: Tensor  # [batch, node, feature]
    summary: Tensor  # [batch, feature]
    relations: Tensor  # [batch, relation, node, node]: how much each node hears from each other
    active: Tensor  # [batch, node]: 0 for padding and for served requests


def scene(observation: Mapping[str, Tensor]) -> Scene:
    present, released = observation["present"], observation["released"]
    count = present.sum(1, keepdim=True).clamp(min=1)
    distances = _distances(observation)
    unit = distances[:, ORIGIN:, ORIGIN:].sum((1, 2))[:, None] / (count * (count + 1))
    unit = torch.where(unit > 0, unit, observation["time"] + observation["to_origin"])
    unit = torch.where(unit > 0, unit, 1.0)
    distances = (distances / unit[..., None]).clamp(max=20)

    def for_nodes(values: Tensor, server: float = 0.0, origin: float = 0.0) -> Tensor:
        return torch.cat([values.new_tensor([server, origin]).expand(len(values), 2), values], 1)

    pending, awaited = for_nodes(released - observation["served"]), for_nodes(present - released)
    left = pending + awaited
    active = for_nodes(present - observation["served"], 1.0, 1.0)
    from_server, from_origin = distances[:, SERVER], distances[:, ORIGIN]
    relations = _relations(distances) * (active[:, None] * (1 - torch.eye(left.shape[1])))[:, None]
    crowds = (relations @ torch.stack([pending, awaited], 2)[:, None]).log1p()
    nearest = (from_server + 100 * (1 - left)).amin(1, keepdim=True)
    nearest_pending = (from_server + 100 * (1 - pending)).amin(1, keepdim=True)
    outermost = (from_origin * left).amax(1, keepdim=True)
    own = [
        for_nodes(torch.zeros_like(present), server=1.0),
        for_nodes(torch.zeros_like(present), origin=1.0),
        pending,
        awaited,
        from_server,
        from_origin,
        torch.exp(-8 * from_server),
        from_origin - from_origin[:, :1],
        torch.exp(-2 * (from_server + from_origin[:, :1] - from_origin).abs()),
        torch.exp(-6 * (from_server - nearest).abs()) * left,
        torch.exp(-6 * (from_server - nearest_pending).abs()) * pending,
        torch.exp(-6 * (outermost - from_origin).abs()) * left,
    ]
    nodes = torch.cat([torch.stack(own, 2), crowds.transpose(1, 2).flatten(2)], 2)
    relations = relations / (1 + relations.sum(3, keepdim=True))
    return Scene(nodes, _summary(observation, unit), relations, active)


def _distances(observation: Mapping[str, Tensor]) -> Tensor:
    batch, n = observation["present"].shape
    requests = slice(FIRST_REQUEST, None)
    distances = observation["time"].new_zeros(batch, n + FIRST_REQUEST, n + FIRST_REQUEST)
    distances[:, SERVER, ORIGIN] = observation["to_origin"][:, 0]
    distances[:, SERVER, requests] = observation["to_location"]
    distances[:, ORIGIN, requests] = observation["from_origin"]
    distances = distances + distances.transpose(1, 2)
    distances[:, requests, requests] = observation["distances"].reshape(batch, n, n)
    return distances


def _relations(distances: Tensor) -> Tensor:
    """Nearness at three ranges, and who lies on whose way from the server and from the origin."""
    ways = []
    for viewpoint in (SERVER, ORIGIN):
        reach = distances[:, viewpoint]
        on_the_way = torch.exp(-4 * (reach[:, None] + distances - reach[..., None]).clamp(0, 10))
        ways += [on_the_way, on_the_way.transpose(1, 2)]
    near = torch.exp(-1.5 * distances.clamp(max=5))
    return torch.stack([near**4, near, torch.ones_like(near), *ways], 1)


def _summary(observation: Mapping[str, Tensor], unit: Tensor) -> Tensor:
    """The clock, the pace of releases, and how wrong the released predictions were."""
    present, released, served = (
        observation[key].sum(1, keepdim=True) for key in ("present", "released", "served")
    )
    time, awaited = observation["time"] / unit, present - released
    pace = time / (released + 1)
    error = observation["error"].sum(1, keepdim=True) / unit / released.clamp(min=1)
    features = [
        observation["closed"],
        present.log1p() / 2,
        awaited.log1p() / 2,
        (released - served).log1p() / 2,
        released / present.clamp(min=1),
        (awaited == 0).float(),
        1 / (released + 1),
        time.log1p() / 2,
        pace.log1p() * 2,
        (pace * awaited).log1p(),
        error.clamp(max=3),
        torch.tanh(5 * error),
    ]
    return torch.cat(features, 1).clamp(max=8)
