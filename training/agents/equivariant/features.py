"""From observations to a graph whose features are free of units, numbering and the kind of space.

The nodes are the server, the origin and then the requests, at their best guesses.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from oltsp_env.compiled import kernel

SERVER, ORIGIN, FIRST_REQUEST = 0, 1, 2
RELATIONS = 7
_OWN_FEATURES = 12
NODE_FEATURES = _OWN_FEATURES + 2 * RELATIONS
SUMMARY_FEATURES = 12
# In units of the mean distance. Anything farther looks the same.
_FARTHEST = 20.0


class Scene(NamedTuple):
    """A batch of observations as graphs, in the tensors that the network reads."""

    nodes: Tensor  # [batch, node, feature]
    summary: Tensor  # [batch, feature]
    relations: Tensor  # [batch, relation, node, node]: how much each node hears from each other
    active: Tensor  # [batch, node]: 0 for padding and for served requests
    useful: Tensor  # [batch, action]


class _Seen(NamedTuple):
    """The arrays of a batch of observations from which the features are computed."""

    time: np.ndarray
    closed: np.ndarray
    to_origin: np.ndarray
    present: np.ndarray
    released: np.ndarray
    served: np.ndarray
    error: np.ndarray
    from_origin: np.ndarray
    to_location: np.ndarray
    distances: np.ndarray


def scene(observation: Mapping[str, Tensor]) -> Scene:
    """Turn a batch of observations into the graph network's input tensors, on the same device.

    Each observation becomes a graph whose nodes are the server, the origin and the requests. The
    result holds the features of the nodes and of the whole state, the weights between pairs of
    nodes, and masks of the nodes in play and of the actions that would do something.
    """
    seen = _Seen(*(observation[key].float().contiguous().cpu().numpy() for key in _Seen._fields))
    device = observation["time"].device
    return Scene(*(torch.from_numpy(array).to(device) for array in _describe(seen)))


@kernel
def _describe(seen: _Seen) -> tuple[np.ndarray, ...]:
    """Compute the graph network's input arrays for a batch of observations.

    The nodes are the server, the origin and the requests. The arrays are the fields of `Scene`: the
    nodes' features, the features of the whole state, the weights between pairs of nodes, a mask
    without padding and served requests, and a mask of the actions that would do something.
    """
    batch, n = seen.present.shape
    size = FIRST_REQUEST + n
    nodes = np.zeros((batch, size, NODE_FEATURES), np.float32)
    summary = np.empty((batch, SUMMARY_FEATURES), np.float32)
    relations = np.zeros((batch, RELATIONS, size, size), np.float32)
    active = np.ones((batch, size), np.float32)
    useful = np.zeros((batch, size + n), np.bool_)
    pending, awaited, distances = np.zeros(size), np.zeros(size), np.zeros((size, size))
    for row in range(batch):
        for i in range(n):
            node = FIRST_REQUEST + i
            pending[node] = seen.released[row, i] - seen.served[row, i]
            awaited[node] = seen.present[row, i] - seen.released[row, i]
            active[row, node] = pending[node] + awaited[node]
            useful[row, node] = awaited[node] > 0 and seen.to_location[row, i] > 0
            useful[row, node + n] = pending[node] > 0
        useful[row, SERVER] = awaited.sum() > 0
        useful[row, ORIGIN] = useful[row, SERVER] and seen.to_origin[row, 0] > 0
        unit = _scaled_distances(seen, row, distances)
        _summarise(seen, row, unit, summary[row])
        _describe_nodes(distances, pending, awaited, nodes[row])
        _relate(distances, active[row], relations[row])
        _count_and_normalise(relations[row], pending, awaited, nodes[row, :, _OWN_FEATURES:])
    return nodes, summary, relations, active, useful


@kernel
def _scaled_distances(seen: _Seen, row: int, out: np.ndarray) -> float:
    """Write the scaled distances among server, origin and requests to `out`, and return the scale.

    They are those of observation number `row` in the batch `seen`. Each is divided by the scale,
    and capped at 20. The scale is the mean distance among the origin and the requests. If that is
    0, it is the present time, or failing that 1.
    """
    n = seen.present.shape[1]
    count = max(seen.present[row].sum(), 1)
    total = 2 * seen.from_origin[row].sum() + seen.distances[row].sum()
    unit = total / (count * (count + 1)) or seen.time[row, 0] or 1.0
    out[SERVER, ORIGIN] = out[ORIGIN, SERVER] = min(seen.to_origin[row, 0] / unit, _FARTHEST)
    for i in range(n):
        node = FIRST_REQUEST + i
        out[SERVER, node] = out[node, SERVER] = min(seen.to_location[row, i] / unit, _FARTHEST)
        out[ORIGIN, node] = out[node, ORIGIN] = min(seen.from_origin[row, i] / unit, _FARTHEST)
        for j in range(n):
            out[node, FIRST_REQUEST + j] = min(seen.distances[row, i * n + j] / unit, _FARTHEST)
    return unit


@kernel
def _summarise(seen: _Seen, row: int, unit: float, out: np.ndarray) -> None:
    """Write the features that describe the whole of observation number `row` into `out`.

    They are whether the server must end at the origin, the counts of requests, the time, the mean
    time between releases, and the mean prediction error of the released requests. Times and
    distances are divided by `unit`.
    """
    present, released = seen.present[row].sum(), seen.released[row].sum()
    time = min(seen.time[row, 0] / unit, 1e3)
    awaited = present - released
    pace = time / (released + 1)
    error = seen.error[row].sum() / unit / max(released, 1)
    values = (
        np.float64(seen.closed[row, 0]),
        np.log1p(present) / 2.0,
        np.log1p(awaited) / 2.0,
        np.log1p(released - seen.served[row].sum()) / 2.0,
        released / max(present, 1.0),
        np.float64(awaited == 0),
        1 / (released + 1.0),
        np.log1p(time) / 2,
        np.log1p(pace) * 2,
        np.log1p(pace * awaited),
        min(error, 3.0),
        np.tanh(5 * error),
    )
    for feature, value in enumerate(values):
        out[feature] = value


@kernel
def _describe_nodes(
    distances: np.ndarray, pending: np.ndarray, awaited: np.ndarray, out: np.ndarray
) -> None:
    """Write the network's input features for each node into `out[node]`.

    A node is the server, the origin or a request, and `distances` holds the distances between
    nodes. `pending` marks the requests that are released but not served, and `awaited` marks those
    not yet released.

    The features say which of these four kinds a node is, and how far it is from the server and the
    origin. Three kinds of score say how nearly the server lies on the way from the origin to the
    node, how nearly the node is the server's nearest request, and how nearly it is the farthest
    request from the origin. Features that count a node's neighbours are not written here.
    """
    from_server, from_origin = distances[SERVER], distances[ORIGIN]
    nearest, nearest_pending, outermost = _FARTHEST, _FARTHEST, 0.0
    for node in range(len(pending)):
        if pending[node] or awaited[node]:
            nearest = min(nearest, from_server[node])
            outermost = max(outermost, from_origin[node])
        if pending[node]:
            nearest_pending = min(nearest_pending, from_server[node])
    for node in range(len(pending)):
        left = pending[node] + awaited[node]
        values = (
            np.float64(node == SERVER),
            np.float64(node == ORIGIN),
            pending[node],
            awaited[node],
            from_server[node],
            from_origin[node],
            _closeness(6 * from_server[node]),
            from_origin[node] - from_origin[SERVER],
            _closeness(2 * (from_server[node] + from_origin[SERVER] - from_origin[node])),
            _closeness(4 * (from_server[node] - nearest)) * left,
            _closeness(4 * (from_server[node] - nearest_pending)) * pending[node],
            _closeness(4 * (outermost - from_origin[node])) * left,
        )
        for feature, value in enumerate(values):
            out[node, feature] = value


@kernel
def _relate(distances: np.ndarray, active: np.ndarray, out: np.ndarray) -> None:
    """Write into `out[relation, i, j]` the weight of graph node j's messages to node i.

    A node is the server, the origin or a request. There are seven relations. Two weigh nearness, at
    a short and a long range, and one weighs all pairs alike. Four weigh how nearly one node lies on
    the way to the other, from the server or from the origin. Only pairs of different `active` nodes
    are written, which leaves out padding and served requests.
    """
    for i in range(len(active)):
        for j in range(len(active)):
            if i == j or not (active[i] and active[j]):
                continue
            gap = distances[i, j]
            weights = (
                _closeness(6 * gap),
                _closeness(1.5 * gap),
                1.0,
                _closeness(4 * (distances[SERVER, j] + gap - distances[SERVER, i])),
                _closeness(4 * (distances[SERVER, i] + gap - distances[SERVER, j])),
                _closeness(4 * (distances[ORIGIN, j] + gap - distances[ORIGIN, i])),
                _closeness(4 * (distances[ORIGIN, i] + gap - distances[ORIGIN, j])),
            )
            for relation, weight in enumerate(weights):
                out[relation, i, j] = weight


@kernel
def _count_and_normalise(
    relations: np.ndarray, pending: np.ndarray, awaited: np.ndarray, crowds: np.ndarray
) -> None:
    """Measure how many requests are linked to each graph node, and normalise the links in place.

    `relations[r, i, j]` is the weight of the link of kind r from node j to node i. For each kind,
    `crowds` gets two features of each node: sqrt(1 + w) - 1 for the summed weight w of the
    released, unserved requests (`pending`), and the same for the unreleased ones (`awaited`). A
    node's weights are then divided by one more than their sum, so that its messages are roughly
    averaged.
    """
    for relation in range(RELATIONS):
        for i in range(len(pending)):
            total, of_pending, of_awaited = 1.0, 0.0, 0.0
            for j in range(len(pending)):
                weight = relations[relation, i, j]
                total += weight
                of_pending += weight * pending[j]
                of_awaited += weight * awaited[j]
            crowds[i, 2 * relation] = np.sqrt(1 + of_pending) - 1
            crowds[i, 2 * relation + 1] = np.sqrt(1 + of_awaited) - 1
            for j in range(len(pending)):
                relations[relation, i, j] *= 1 / total


@kernel
def _closeness(gap: float) -> float:
    """Return a weight that is 1 at a gap of 0 and falls like exp(-abs(gap)), but is cheaper."""
    return 1 / (1 + abs(gap) / 4) ** 4
