"""Observing what is known in advance: the coordinates of places, and each request's context."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from oltsp_env.candidates.names import SLOTS
from oltsp_env.generators.adversary import Adversary
from oltsp_env.generators.sources import InstanceStream, Source
from oltsp_env.instance import Instance
from oltsp_env.rendering.embedding import Embedding
from oltsp_env.simulator.episode import ONLY_ROW
from oltsp_env.simulator.observation import Observation
from oltsp_env.simulator.state import FIRST_PREDICTION, WAIT, Known
from oltsp_env.simulator.view import View
from oltsp_env.spaces.graph import Graph
from oltsp_env.spaces.space import Space

# A source is judged by its first instances: this many at most, with about this many requests.
_EXAMPLES = 200
_EXAMPLE_REQUESTS = 2000


class Widths(NamedTuple):
    """How many coordinates of a place, and how many numbers of a request's context, are observed.

    0 means that they are not observed.
    """

    coordinates: int = 0
    context: int = 0

    @property
    def size(self) -> int:
        """The length that coordinates and context add to the vector of `interface="candidates"`.

        Those are the coordinates and the context of each of the 14 candidate moves, and then the
        current time. It is 0 if neither coordinates nor context are observed.
        """
        return SLOTS * sum(self) + any(self)

    def sizes(self, capacity: int) -> dict[str, int]:
        """Return the size of each key that coordinates and context add to the dict observation.

        The keys are "position" (the server's coordinates), and "coordinates" and "context", which
        hold those of `capacity` requests. A key that is not observed is left out.
        """
        sizes = {
            "position": self.coordinates,
            "coordinates": capacity * self.coordinates,
            "context": capacity * self.context,
        }
        return {key: size for key, size in sizes.items() if size}


def coordinates_of(space: Space, points: np.ndarray) -> np.ndarray:
    """Return the Cartesian coordinates of points of a space, with the shape [..., coordinate].

    On a graph they are the x and y of its map, or else those at which pictures draw the points.
    """
    if not isinstance(space, Graph):
        return points[..., : space.width]
    rows = points[..., : space.width].reshape(-1, space.width)
    return _embedding(space)(rows).reshape(*points.shape[:-1], 2)


@lru_cache(maxsize=1024)
def _embedding(space: Graph) -> Embedding:
    """Return a graph's layout in the plane, which is computed once for each graph.

    The layout depends on the graph alone, so observed coordinates reveal nothing of the requests.
    """
    return Embedding(space, space.origin[None])


def examples_of(source: Source) -> list[Instance]:
    """Return a fixed sample of a source's instances, from which to measure sizes and scales.

    The sample is drawn with the seed 0. It has 200 instances, or fewer if those could hold over
    about 2,000 requests. An adversary, which releases requests in reaction to the server, gives
    only the one instance that its episodes start from.
    """
    if isinstance(source, Adversary):
        return [source.opening]
    count = min(_EXAMPLES, -(-_EXAMPLE_REQUESTS // max(source.capacity, 1)))
    return InstanceStream.seeded(source, 0).instances(count)


def widths_of(source: Source, coordinates: bool, context: bool) -> Widths:
    """Find how many coordinates a point has, and how many context features a request has.

    Each is the largest in a sample of the source's instances. A count is 0 if its flag,
    `coordinates` or `context`, is false. `context=True` for requests without a context is a
    `ValueError`.
    """
    examples = examples_of(source) if coordinates or context else []
    numbers = max((one.context.shape[1] for one in examples if one.context is not None), default=0)
    if context and not numbers:
        raise ValueError(
            "context=True needs requests with a context: a task with a pattern, requests= that "
            'draws one, locations="habits" or "field", or a log that was read with context='
        )
    width = max((_width_of(one.space) for one in examples), default=0)
    return Widths(width * coordinates, numbers * context)


def scales_of(source: Source, widths: Widths) -> list[list[float]]:
    """Return the means and standard deviations that standardise coordinates, context and time.

    A network uses them on those inputs. Each of the two lists has an entry for each coordinate,
    each context feature, and the time. They are measured on the predicted locations, the contexts
    and the release times of a sample of the source's instances. A feature that takes both 0 and 1
    and no other value gets the mean 0 and the deviation 1, and so is left unscaled. A constant
    feature gets the deviation 1.
    """
    rows = [np.zeros((0, sum(widths) + 1))]
    for one in (one for one in examples_of(source) if one.n):
        places = _padded(coordinates_of(one.space, one.predictions), widths.coordinates)
        context = one.context if widths.context and one.context is not None else places[:, :0]
        rows.append(np.column_stack([places, _padded(context, widths.context), one.releases]))
    table = np.vstack(rows) if len(rows) > 1 else np.zeros((1, sum(widths) + 1))
    is_flag = np.isin(table, (0, 1)).all(axis=0) | (np.ptp(table, axis=0) == 0)
    centres = np.where(np.ptp(table, axis=0) * is_flag > 0, 0.0, table.mean(axis=0))
    return [centres.tolist(), np.where(is_flag, 1.0, table.std(axis=0)).tolist()]


class InAdvance:
    """Adds coordinates and context to the observations of some episodes."""

    def __init__(self, widths: Widths, count: int, capacity: int) -> None:
        self._widths = widths
        # [episode, target]: the server and the origin have no context, and the requests follow.
        self._context = np.zeros((count, FIRST_PREDICTION + capacity, widths.context), np.float32)
        self._graphs: dict[int, Space] = {}  # the space of each episode that is on a graph

    def load(
        self, episodes: np.ndarray, space: Space, counts: np.ndarray, context: np.ndarray | None
    ) -> None:
        """Store what is needed to observe the coordinates and context of episodes on new instances.

        `counts` is each episode's number of requests, and `context` is [episode, request, feature].
        It is a `ValueError` if coordinates are observed and the space's points have more of them
        than the observation holds, or if a context is observed and the requests have none, or one
        with another number of features.
        """
        wanted = self._widths
        if wanted.coordinates and _width_of(space) > wanted.coordinates:
            raise ValueError(
                f"{wanted.coordinates} coordinates are observed, but {space!r} has more"
            )
        is_graph = wanted.coordinates and isinstance(space, Graph)
        if is_graph:
            self._graphs |= dict.fromkeys(episodes.tolist(), space)
        elif self._graphs:
            for episode in episodes.tolist():
                self._graphs.pop(episode, None)
        self._context[episodes] = 0.0
        if not (wanted.context and counts.any()):
            return
        if context is None or context.shape[-1] != wanted.context:
            raise ValueError(
                f"a context of {wanted.context} numbers is observed, but the instance has "
                f"{'none' if context is None else context.shape[-1]}"
            )
        is_present = np.arange(context.shape[1]) < counts[:, None]
        rows = slice(FIRST_PREDICTION, FIRST_PREDICTION + context.shape[1])
        self._context[episodes, rows] = context * is_present[..., None]

    def load_view(self, view: View) -> None:
        """Store the space and the requests' context of a view's episode, for its observations.

        This is `load` for a single episode. The space is kept in order to compute coordinates.
        """
        context = None if view.context is None else view.context[None]
        self.load(ONLY_ROW, view.space, np.array([view.n]), context)

    def of_requests(self, known: Known, episodes: np.ndarray) -> Observation:
        """Return the keys "position", "coordinates" and "context" for the episodes' observations.

        They hold the server's coordinates, all requests' coordinates, and all requests' context
        features. Each has one flat vector for each of `episodes`, and is left out if it is not
        observed. A request lies at its location if it is released, and otherwise at its prediction.
        """
        capacity = known.requests.shape[1]
        is_present = np.arange(capacity) < known.servers["count"][episodes, None]
        targets = known.targets[episodes]
        guesses = targets[:, FIRST_PREDICTION + capacity :]
        guesses = np.where(is_present[..., None], guesses, targets[:, [WAIT]])
        parts = {
            "position": self._coordinates(episodes, targets[:, [WAIT]]),
            "coordinates": self._coordinates(episodes, guesses) * is_present[..., None],
            "context": self._context[episodes, FIRST_PREDICTION:],
        }
        return {key: parts[key].reshape(len(episodes), -1) for key in self._widths.sizes(capacity)}

    def of_slots(self, known: Known, episodes: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Return extra observation features for each of the `episodes`, as one row for each.

        They are for `interface="candidates"`, in which the agent picks one of a few candidate
        moves. For each move, a row holds the coordinates of the move's target and that request's
        context (its feature vector). Either part is left out if the environment does not observe
        it. The row ends with the current time.

        `actions[episode, move]` is the simulator's action for that candidate move. `actions` has a
        row for every episode of the batch, and not only for those in `episodes`.
        """
        rows = episodes[:, None]
        actions = actions[episodes]
        capacity = known.requests.shape[1]
        is_present = (actions != WAIT) | (np.arange(SLOTS) == WAIT)
        places = self._coordinates(episodes, known.targets[rows, actions]) * is_present[..., None]
        targets = np.where(actions < FIRST_PREDICTION + capacity, actions, actions - capacity)
        slots = np.concatenate([places, self._context[rows, targets]], axis=-1)
        times = known.servers["time"][rows].astype(np.float32)
        return np.hstack([slots.reshape(len(episodes), -1), times])

    def _coordinates(self, episodes: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Convert the listed episodes' points to Cartesian coordinates, as [episode, point, axis].

        On a graph, they are the x and y at which a map or a picture shows the point. The last axis
        is cut, or padded with zeros, to the number of coordinates that is observed.
        """
        width = self._widths.coordinates
        found = _padded(points, width).astype(np.float32)
        by_graph: dict[int, tuple[Space, list[int]]] = {}
        for row, episode in enumerate(episodes.tolist() if self._graphs else ()):
            if (graph := self._graphs.get(episode)) is not None:
                by_graph.setdefault(id(graph), (graph, []))[1].append(row)
        for graph, rows in by_graph.values():
            found[rows] = _padded(coordinates_of(graph, points[rows]), width)
        return found


def _width_of(space: Space) -> int:
    """Return how many coordinates describe a point of a space, which is 2 on any graph."""
    return 2 if isinstance(space, Graph) else space.width


def _padded(values: np.ndarray, width: int) -> np.ndarray:
    """Return a copy of an array whose last axis is cut to `width`, or padded with zeros."""
    padded = np.zeros((*values.shape[:-1], width))
    padded[..., : values.shape[-1]] = values[..., :width]
    return padded
