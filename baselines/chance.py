"""Where a policy's random numbers come from."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

# Models draw from the generators that Python, NumPy and PyTorch share within a process.


@contextmanager
def borrowed_generators() -> Iterator[None]:
    """Leave the shared generators as they were."""
    torch = sys.modules.get("torch")
    states = random.getstate(), np.random.get_state(), torch and torch.get_rng_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002
        if torch:
            torch.set_rng_state(states[2])


def seed_shared_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        seed_all = torch.manual_seed if torch.cuda.is_initialized() else None
        (seed_all or torch.default_generator.manual_seed)(seed)
