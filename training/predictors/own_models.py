"""A user's model from context to coordinates: a torch module, or anything that has `predict`."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from oltsp_env import checks
from training.predictors.chart import Chart
from training.predictors.model import PlaceModel
from training.predictors.rows import Rows


class OwnModule(PlaceModel):
    """The module sees each column standardised. Its output counts from the middle of the places, in
    their typical distance. So one learning rate suits every unit.
    """

    middle: Tensor

    def __init__(self, module: nn.Module, chart: Chart, features: int) -> None:
        super().__init__(chart.space, features, None)
        self.module, self.chart = module, chart
        self.register_buffer("middle", torch.zeros(chart.width, dtype=torch.float64))
        self.eval()
        with torch.no_grad():  # A wrong size shows at once, and lazy layers take theirs.
            self(torch.zeros(2, features, dtype=torch.float64))

    def targets(self, rows: Rows) -> np.ndarray:
        return rows.train_coordinates

    def calibrate(self, context: np.ndarray, locations: np.ndarray) -> None:
        super().calibrate(context, locations)
        self.middle[:] = torch.from_numpy(np.median(locations, axis=0))

    def take_as_it_is(self) -> None:
        """A module that was fitted elsewhere sees the context, and gives coordinates, unscaled."""
        self.centre[:], self.spread[:], self.middle[:] = 0.0, 1.0, 0.0
        self.unit.fill_(1.0)

    def forward(self, context: Tensor) -> Tensor:
        rows = ((context - self.centre) / self.spread).reshape(-1, self.features)
        like = next(self.module.parameters(), torch.zeros(()))
        try:
            output = self.module(rows.to(like))
        except RuntimeError as error:
            raise ValueError(
                f"the model must take rows of {self.features} numbers: {error}"
            ) from error
        output = _checked(output, len(rows), self.chart).to(self.middle)
        return (self.middle + self.unit * output).reshape(*context.shape[:-1], -1)

    def loss(self, context: Tensor, locations: np.ndarray) -> Tensor:
        return (self(context) - torch.from_numpy(locations)).norm(dim=-1).mean() / self.unit

    def predict(self, context: Tensor) -> np.ndarray:
        return self.chart.points(self(context).detach().numpy())

    def _apart(self, some: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.linalg.norm(some - others, axis=-1)


class OwnEstimator(PlaceModel):
    """A fitted estimator, which sees the context unscaled. A checkpoint cannot hold it, and so
    keeps its answers to a few made-up contexts, by which it is recognised.
    """

    answers: Tensor

    def __init__(self, estimator: Any, chart: Chart, features: int) -> None:
        super().__init__(chart.space, features, None)
        self._predict, self.chart = getattr(estimator, "predict", estimator), chart
        if isinstance(estimator, nn.Module) or not callable(self._predict):
            raise ValueError(
                f"the model must be a function or have predict, got {checks.shown(estimator)}"
            )
        self.register_buffer("answers", torch.zeros(3, chart.width, dtype=torch.float64))

    def calibrate(self, context: np.ndarray, locations: np.ndarray) -> None:
        super().calibrate(context, locations)
        self.centre[:], self.spread[:] = (
            torch.from_numpy(np.quantile(context, q, 0, method="lower")) for q in (0.5, 0.9)
        )
        self.answers[:] = torch.from_numpy(self._answers())

    def is_the_one_that_was_saved(self) -> bool:
        answers = self.answers.numpy()
        return np.allclose(self._answers(), answers, 0, 1e-5 * abs(answers).max())

    def loss(self, context: Tensor, locations: np.ndarray) -> Tensor:
        raise NotImplementedError("an estimator learns by its own fit")

    def predict(self, context: Tensor) -> np.ndarray:
        coordinates = self._coordinates(context.numpy().reshape(-1, self.features))
        return self.chart.points(coordinates.reshape(*context.shape[:-1], -1))

    def _answers(self) -> np.ndarray:
        """Each column is at its median or at its ninth decile."""
        is_high = np.arange(self.features) % 2 <= np.arange(-1, 2)[:, None]
        return self._coordinates(np.where(is_high, self.spread.numpy(), self.centre.numpy()))

    def _coordinates(self, context: np.ndarray) -> np.ndarray:
        return _checked(np.asarray(self._predict(context), float), len(context), self.chart)


def own_model(model: Any, chart: Chart, features: int) -> OwnModule | OwnEstimator:
    return (OwnModule if isinstance(model, nn.Module) else OwnEstimator)(model, chart, features)


def _checked(output: Any, rows: int, chart: Chart) -> Any:
    shape = tuple(getattr(output, "shape", ()))
    if shape != (rows, chart.width) and (shape, chart.width) != ((rows,), 1):
        raise ValueError(
            f"the model must give {chart.width} coordinates for each row on this space, "
            f"but for {rows} rows its output has the shape {shape}"
        )
    return output.reshape(rows, chart.width)
