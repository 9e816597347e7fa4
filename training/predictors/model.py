"""The built-in networks from a request's context to a point of the space."""

from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import Tensor, nn

from oltsp_env import Euclidean, Space
from training.predictors.rows import Rows

ANCHORS = 256
_HIDDEN = 128
TIME_LINE = Euclidean(1)


class PlaceModel(nn.Module, ABC):
    """The base class of models that predict a point of a space from a request's context.

    Attributes
    ----------
    features
        How many numbers a context has.
    centre, spread
        What is subtracted from each column of the context, and what the column is then divided by.
    unit
        The typical distance between two places of the training data.
    """

    centre: Tensor
    spread: Tensor
    unit: Tensor

    def __init__(self, space: Space, features: int, outputs: int | None) -> None:
        """Make a network from `features` inputs to `outputs` outputs, to predict points of `space`.

        If `outputs` is None, no layers are made, and a subclass must bring its own.
        """
        super().__init__()
        self.space = space
        self.features = features
        self.register_buffer("centre", torch.zeros(features, dtype=torch.float64))
        self.register_buffer("spread", torch.ones(features, dtype=torch.float64))
        self.register_buffer("unit", torch.ones((), dtype=torch.float64))
        if outputs is not None:
            self.direct = nn.Linear(features, outputs)
            self.hidden = nn.Sequential(
                nn.Linear(features, _HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, outputs, bias=False)
            )

    def targets(self, rows: Rows) -> np.ndarray:
        """Return the true location of each training request, in the form that `loss` takes."""
        return rows.train_locations

    def calibrate(self, context: np.ndarray, locations: np.ndarray) -> None:
        """Set the scaling of the model's input and output from the training requests.

        Each column of their features `context` is to be standardised, except that columns which
        hold only 0 and 1 are left alone, however rare the ones are. The unit of the output becomes
        the mean distance between pairs of their true `locations`.
        """
        is_flag = np.isin(context, (0, 1)).all(axis=0)
        spread = context.std(axis=0)
        self.centre[:] = torch.from_numpy(np.where(is_flag, 0.0, context.mean(axis=0)))
        self.spread[:] = torch.from_numpy(np.where(is_flag | (spread == 0), 1.0, spread))
        self.unit.fill_(self._apart(locations, locations[::-1]).mean() or 1.0)

    def _apart(self, some: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return the distance between the locations `some[i]` and `others[i]`, for each i."""
        return self.space.distance(some, others)

    def forward(self, context: Tensor) -> Tensor:
        """Standardise the requests' features in `context`, and return the network's raw output."""
        scaled = ((context - self.centre) / self.spread).float()
        return self.direct(scaled) + self.hidden(scaled)

    @abstractmethod
    def loss(self, context: Tensor, locations: np.ndarray) -> Tensor:
        """Return the training loss for predicting the true `locations` from the features `context`.

        Distances in it are divided by the typical distance between two training locations.
        """

    @abstractmethod
    def predict(self, context: Tensor) -> np.ndarray:
        """Return the predicted location for each row of `context` (one request's features)."""


class CoordinateModel(PlaceModel):
    """The built-in network for Euclidean space, which outputs a point's coordinates.

    Its loss is the distance itself, not its square, so it learns the geometric median.
    """

    middle: Tensor

    def __init__(self, space: Space, features: int) -> None:
        super().__init__(space, features, space.width)
        self.register_buffer("middle", torch.zeros(space.width, dtype=torch.float64))

    def calibrate(self, context: np.ndarray, locations: np.ndarray) -> None:
        super().calibrate(context, locations)
        self.middle[:] = torch.from_numpy(np.median(locations, axis=0))

    def points(self, context: Tensor) -> Tensor:
        """Return the predicted coordinates for each row of request features, with gradients."""
        return self.middle + self.unit * self(context).double()

    def loss(self, context: Tensor, locations: np.ndarray) -> Tensor:
        return (self.points(context) - torch.from_numpy(locations)).norm(dim=-1).mean() / self.unit

    def predict(self, context: Tensor) -> np.ndarray:
        return self.points(context).detach().numpy()


class AnchorModel(PlaceModel):
    """The built-in network for graphs, which learns a distribution over fixed "anchor" points.

    A graph has no coordinates to average. So the model predicts the distribution's median, which is
    the anchor with the least expected distance to the request.
    """

    anchors: Tensor
    between: Tensor

    def __init__(self, space: Space, features: int) -> None:
        super().__init__(space, features, ANCHORS)
        self.register_buffer("anchors", torch.from_numpy(np.tile(space.origin, (ANCHORS, 1))))
        self.register_buffer("between", torch.zeros(ANCHORS, ANCHORS), persistent=False)
        self.register_load_state_dict_post_hook(_measure_anchors)

    def calibrate(self, context: np.ndarray, locations: np.ndarray) -> None:
        super().calibrate(context, locations)
        self.anchors[:] = torch.from_numpy(spread_out(self.space, locations, ANCHORS))
        _measure_anchors(self)

    def expected_distances(self, context: Tensor) -> Tensor:
        """Return the expected distance from each anchor to a request, for each row of `context`.

        The anchors are the fixed points of the graph that the model can predict. The expectation is
        over the model's distribution of the request's location, given its features in `context`.
        """
        return self(context).softmax(-1) @ self.between

    def loss(self, context: Tensor, locations: np.ndarray) -> Tensor:
        """Return the expected distance to the true location, plus a cross-entropy term.

        The model gives a distribution over anchors (fixed points of the graph), and the
        cross-entropy's label is the anchor nearest to the true location. The expected distance
        alone has flat local minima, and the cross-entropy leads out of them.
        """
        gaps = self.space.distance(locations[:, None], self.anchors.numpy()) / self.unit.item()
        distances = torch.from_numpy(gaps).float()
        logits = self(context)
        expected = (logits.softmax(-1) * distances).sum(-1).mean()
        return expected + nn.functional.cross_entropy(logits, distances.argmin(-1))

    def predict(self, context: Tensor) -> np.ndarray:
        return self.anchors[self.expected_distances(context).argmin(-1)].numpy()


def _measure_anchors(model: AnchorModel, *_: object) -> None:
    """Store the distances between a model's anchors (the points it can predict) in `model.between`.

    They are divided by `model.unit`, the typical distance between two training locations.
    """
    model.between[:] = torch.from_numpy(model.space.distances(model.anchors.numpy())) / model.unit


def new_model(space: Space, features: int) -> PlaceModel:
    """Make the untrained built-in network for a space, and for contexts of `features` numbers."""
    return (CoordinateModel if isinstance(space, Euclidean) else AnchorModel)(space, features)


def spread_out(space: Space, points: np.ndarray, count: int) -> np.ndarray:
    """Choose `count` of the points, each as far as it can be from the points chosen before."""
    chosen = []
    gaps = np.full(len(points), np.inf)
    for _ in range(count):
        chosen.append(points[gaps.argmax()])
        gaps = np.minimum(gaps, space.distance(points, chosen[-1]))
    return np.array(chosen)
