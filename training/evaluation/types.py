"""The types of the arguments by which the public functions take policies and tasks."""

import os
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from baselines.models.types import PolicyLike

# A mapping gives labels. A sequence within it holds one method's training seeds.
Policies: TypeAlias = (
    PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike | Sequence[PolicyLike]]
)
# The id of one of the benchmark's tasks, or a file that `make_test_set` wrote.
TaskName: TypeAlias = str | os.PathLike[str]
