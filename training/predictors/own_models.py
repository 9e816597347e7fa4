"""A user's model from context to coordinates: a torch module, or anything that has `predict`."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor, nn

from baselines.models.types import Model
from baselines.repeatability.contents import checksum_of
from baselines.repeatability.seeding import Seeding, generators_in
from oltsp_env import checks
from training.learning import one_thread
from training.predictors import estimators
from training.predictors.chart import Chart
from training.predictors.model import PlaceModel
from training.predictors.probes import Probes
from training.predictors.rows import Rows

Output = TypeVar("Output", np.ndarray, Tensor)
Scales = Mapping[str, float | list[float]]

_UNSCALED: Scales = {"centre": 0.0, "spread": 1.0, "middle": 0.0, "unit": 1.0}
# The attribute in which a user's module carries the scales that it learned with.
_LEARNED_WITH = "_oltsp_learned_with"
# A module seems to be made for other scales if its error with those is below both of these shares:
# of its error with the present scales, and of the error of a constant prediction.
_OF_THE_PRESENT_ERROR, _OF_A_CONSTANTS_ERROR = 0.9, 0.8
_COMPARED_ROWS = 2000
# The random generators within each user's model. A copy of a model must look for its own.
_generators: "WeakKeyDictionary[OwnModel, list[tuple[object, int]]]" = WeakKeyDictionary()


class OwnModel(PlaceModel):
    """The base class of the wrappers that turn a user's coordinates into points of the space.

    Attributes
    ----------
    chart
        Converts coordinates to points.
    probes
        The model's answers to a few contexts, by which `load_predictor` recognises the model.
    """

    def __init__(self, chart: Chart, features: int) -> None:
        super().__init__(chart.space, features, None)
        self.chart = chart
        self.probes: Probes | None = None

    @property
    @abstractmethod
    def wrapped(self) -> Model:
        """The user's module, estimator or function."""

    @property
    @abstractmethod
    def tolerance(self) -> float:
        """How far the model's outputs may differ between machines, as a share of their range.

        Loading a checkpoint allows this much when it checks that it was given the same model.
        """

    @abstractmethod
    def coordinates(self, context: Tensor) -> np.ndarray:
        """Return the coordinates that the user's model predicts from each request's features."""

    def predict(self, context: Tensor) -> np.ndarray:
        return self.chart.points(self.coordinates(context))

    def seeded(self, seed: int) -> AbstractContextManager[None]:
        """Return a context manager in which the user's model draws random numbers from `seed`.

        That covers the global generators of Python, NumPy and PyTorch, and generators that the
        model holds. Afterwards each generator is as it was.
        """
        if self not in _generators:
            _generators[self] = [(one, 0) for one, _ in generators_in(self.wrapped)]
        return Seeding(seed, 0, _generators[self], is_built_in=False).next_episode()

    def answer(self, context: np.ndarray, seed: int) -> np.ndarray:
        """Run the user's model on rows of request features, and return the predicted coordinates.

        It runs without gradients, and any random numbers that it draws follow from `seed`.
        """
        with torch.no_grad(), one_thread(), self.seeded(seed):
            return self.coordinates(torch.tensor(context, dtype=torch.float64))


class OwnModule(OwnModel):
    """A user's torch module, with the scaling of its input and its output.

    The module sees each column of the context standardised. Its output counts from the median of
    the places, in units of the typical distance between two places. So one learning rate suits
    data in any unit.
    """

    middle: Tensor

    def __init__(self, module: nn.Module, chart: Chart, features: int) -> None:
        super().__init__(chart, features)
        self.module = module
        self.register_buffer("middle", torch.zeros(chart.width, dtype=torch.float64))
        self.eval()
        with torch.no_grad():  # A wrong size shows at once, and lazy layers take their sizes.
            self(torch.zeros(2, features, dtype=torch.float64))

    @property
    def wrapped(self) -> nn.Module:
        return self.module

    @property
    def tolerance(self) -> float:
        kinds = (one.dtype for one in self.module.parameters() if one.is_floating_point())
        return max([1e-3, *(4 * torch.finfo(kind).eps for kind in kinds)])

    def targets(self, rows: Rows) -> np.ndarray:
        return rows.train_coordinates

    def calibrate(self, context: np.ndarray, locations: np.ndarray) -> None:
        super().calibrate(context, locations)
        self.middle[:] = torch.from_numpy(np.median(locations, axis=0))

    def note_scales_on_the_module(self) -> None:
        """Record on the user's module how its input and output were standardised in training.

        Its weights now depend on that scaling, so a later use without training must restore it. The
        record is an attribute of plain data, which goes along when the module is copied or pickled.
        """
        setattr(self.module, _LEARNED_WITH, {"weights": self._checksum(), "scales": self._scales()})

    def take_as_it_is(self, rows: Rows) -> None:
        """Choose the scaling of the input and output of a user's module that will not be trained.

        If `train_predictor` trained the module and its weights are unchanged since, the scaling
        from that training is restored. Otherwise nothing is scaled, and a warning is given in two
        cases:

        - `train_predictor` trained the module, but its weights have changed since.
        - The module predicts the training data in `rows` clearly better with standardised input and
          output.
        """
        note = getattr(self.module, _LEARNED_WITH, None)
        if note and note["weights"] == self._checksum():
            self._set_scales(note["scales"])
            return
        standard = self._scales()
        self._set_scales(_UNSCALED)
        if note or self._does_better_with(standard, rows):
            warnings.warn(
                "with steps=0 the model gets the context unscaled, and its output is taken as "
                "coordinates, but it seems to have learned on the standardised data of "
                "train_predictor. If so, load its checkpoint with load_predictor instead",
                stacklevel=4,
            )

    def warn_if_fitted_unscaled(self, rows: Rows) -> None:
        """Warn if the user's module seems to have been fitted to unscaled features and coordinates.

        The training that follows standardises the input and output, so it would lose that fit. The
        test is that, unscaled, the module's error on the training data in `rows` is below 90% of
        its error with standardising and 80% of a constant prediction's. A module that
        `train_predictor` has trained gives no warning.
        """
        if not hasattr(self.module, _LEARNED_WITH) and self._does_better_with(_UNSCALED, rows):
            warnings.warn(
                "the model seems to have been fitted on unscaled data, but training standardises "
                "its input and output, and so does not start from that fit. To take the model as "
                "it is, pass steps=0",
                stacklevel=4,
            )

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

    def coordinates(self, context: Tensor) -> np.ndarray:
        return self(context).detach().numpy()

    def _apart(self, some: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.linalg.norm(some - others, axis=-1)

    def _checksum(self) -> str:
        """Return a checksum of the present weights of the user's module."""
        return checksum_of(list(self.module.state_dict().values()))

    def _scales(self) -> Scales:
        """Return the numbers that standardise the module's input and output, as a plain dict.

        The module gets (features - "centre") / "spread". The predicted coordinates are "middle" +
        "unit" * its output.
        """
        return {name: getattr(self, name).tolist() for name in _UNSCALED}

    def _set_scales(self, scales: Scales) -> None:
        for name, value in scales.items():
            getattr(self, name).copy_(torch.tensor(value, dtype=torch.float64))

    def _does_better_with(self, other: Scales, rows: Rows) -> bool:
        """Say whether the user's module predicts clearly better with `other` as its scaling.

        A scaling is the shifts and factors of the module's input and output. The module does better
        if its mean error with `other` is below both 90% of its error with the present scaling and
        80% of the error of a constant prediction. The errors are measured on the first 2,000
        training requests in `rows`.
        """
        context = rows.train_context[:_COMPARED_ROWS]
        truth = rows.train_coordinates[:_COMPARED_ROWS]
        present = self._scales()

        def error_with(scales: Scales) -> float:
            self._set_scales(scales)
            with suppress(Exception):  # A module may refuse input that it was not made for.
                return self._apart(self.answer(context, 0), truth).mean()
            return math.inf

        other_error = error_with(other)
        present_error = error_with(present)
        constants_error = self._apart(np.median(truth, axis=0), truth).mean()
        return other_error < min(
            _OF_A_CONSTANTS_ERROR * constants_error, _OF_THE_PRESENT_ERROR * present_error
        )


class OwnEstimator(OwnModel):
    """A user's fitted estimator, or a plain function, which gets the context unscaled."""

    def __init__(self, estimator: Model, chart: Chart, features: int) -> None:
        super().__init__(chart, features)
        if isinstance(estimator, nn.Module) or not callable(
            getattr(estimator, "predict", estimator)
        ):
            raise ValueError(
                f"the model must be a function or have predict, got {checks.shown(estimator)}"
            )
        self.estimator = estimator

    @property
    def wrapped(self) -> Model:
        return self.estimator

    @property
    def tolerance(self) -> float:
        return 1e-5

    def loss(self, context: Tensor, locations: np.ndarray) -> Tensor:
        raise NotImplementedError("an estimator learns by its own fit")

    def coordinates(self, context: Tensor) -> np.ndarray:
        rows = context.numpy().reshape(-1, self.features)
        output = _checked(estimators.predict(self.estimator, rows), len(rows), self.chart)
        return output.reshape(*context.shape[:-1], -1)


def own_model(model: Model, chart: Chart, features: int) -> OwnModel:
    """Wrap a user's torch module, fitted estimator or function as a predictor of request locations.

    `features` is the number of inputs that the model takes for each request. `chart` converts the
    coordinates that the model returns to points of the metric space.
    """
    if isinstance(model, nn.Module):
        return OwnModule(model, chart, features)
    return OwnEstimator(model, chart, features)


def refuse_a_class(model: object) -> None:
    """Raise a ValueError if a class was given as `model`, in place of an object of that class."""
    if isinstance(model, type):
        raise ValueError(
            f"model must be an object, not a class: pass {model.__name__}(...), with the brackets"
        )


def _checked(output: Output, rows: int, chart: Chart) -> Output:
    """Return a model's output in the shape [rows, chart.width]: one row of coordinates per request.

    The output must have that shape already, or be flat if there is only one coordinate. Otherwise
    this raises `ValueError`.
    """
    shape = tuple(getattr(output, "shape", ()))
    if shape != (rows, chart.width) and (shape, chart.width) != ((rows,), 1):
        raise ValueError(
            f"the model must give {chart.width} coordinates for each row on this space, "
            f"but for {rows} rows its output has the shape {shape}"
        )
    return output.reshape(rows, chart.width)
