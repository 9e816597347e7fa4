"""Recognising a user's model by its answers, since a checkpoint cannot hold the model's code."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from torch import Tensor

_COUNT = 16
# Rounding to single precision moves a coordinate by less than this share of its size.
_ROUNDING = 1e-6

# Gives a model's coordinates for rows of context. The number seeds whatever the model draws.
Answering = Callable[[np.ndarray, int], np.ndarray]


@dataclass(frozen=True)
class Probes:
    """A few contexts, and the coordinates that a model gave for them when it had been trained.

    Attributes
    ----------
    context
        An array of shape [probe, feature].
    answers
        An array of shape [probe, coordinate].
    """

    context: np.ndarray
    answers: np.ndarray

    @classmethod
    def of(cls, answer: Answering, context: np.ndarray) -> Self:
        """Record the coordinates that the model `answer` predicts for up to 16 rows of `context`.

        Each row holds one request's features. A checkpoint cannot hold a user's model, so it stores
        these inputs and outputs, by which it recognises the model at loading.
        """
        chosen = context[:: max(len(context) // _COUNT, 1)][:_COUNT].astype(float)
        return cls(chosen, answer(chosen, 0))

    @classmethod
    def from_version_3(cls, state: Mapping[str, Tensor]) -> Self:
        """Read a model's recorded test inputs and outputs from a checkpoint of format version 3.

        They serve to recognise the user's model when the checkpoint is loaded. `state` stores the
        outputs under "answers", but not the three inputs. Those are rebuilt from each feature's
        median ("centre") and 90th percentile ("spread"): one has all medians, one alternates
        between the two values, and one has all 90th percentiles.
        """
        medians = state["centre"].numpy()
        is_high = np.arange(len(medians)) % 2 <= np.arange(-1, 2)[:, None]
        return cls(np.where(is_high, state["spread"].numpy(), medians), state["answers"].numpy())

    @classmethod
    def from_dict(cls, data: Mapping[str, object]) -> Self:
        """Read a model's recorded inputs and outputs from the JSON data that `to_dict` wrote."""
        return cls(np.array(data["context"], float), np.array(data["answers"], float))

    def to_dict(self) -> dict[str, object]:
        """Return the model's recorded inputs and outputs as JSON data, for a checkpoint.

        An output that is not finite becomes None.
        """
        answers = self.answers.astype(object)
        answers[~np.isfinite(self.answers)] = None
        return {"context": self.context.tolist(), "answers": answers.tolist()}

    def are_answered_by(self, answer: Answering, tolerance: float) -> bool:
        """Say whether a model reproduces the recorded outputs, when given the recorded inputs.

        This checks that the model is the one that a checkpoint was made with. `answer(inputs,
        seed)` returns the model's outputs. They may differ from the recorded ones by `tolerance`
        times the range of the recorded ones. A random model may draw different numbers on another
        machine, so twice the largest difference between its outputs for two seeds is allowed on
        top.
        """
        first, second = answer(self.context, 0), answer(self.context, 1)
        is_finite = np.isfinite(self.answers)
        if not np.array_equal(is_finite, np.isfinite(first)):
            return False
        recorded, first, second = (
            np.where(is_finite, one, 0) for one in (self.answers, first, second)
        )
        allowed = tolerance * np.ptp(recorded, axis=0).max() + _ROUNDING * abs(recorded).max()
        return bool(abs(first - recorded).max() <= allowed + 2 * abs(first - second).max())
