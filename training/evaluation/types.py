"""What the public functions take as policies and as instances."""

import os
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from baselines.models.types import PolicyLike
from oltsp_env import Instance, Log
from oltsp_env.generators.predictors import Predictor

# A mapping gives labels. A sequence within it holds one method's training seeds.
Policies: TypeAlias = (
    PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike | Sequence[PolicyLike]]
)
_Given: TypeAlias = Instance | Log | str | os.PathLike[str]
Instances: TypeAlias = _Given | Sequence[_Given]
# The id of one of the benchmark's tasks, or a file that `make_test_set` wrote.
TaskName: TypeAlias = str | os.PathLike[str]
# A string is a name or a checkpoint's path, and a mapping is what `train_predictor` returns.
PredictorLike: TypeAlias = Predictor | Mapping[str, object] | str | os.PathLike[str]
