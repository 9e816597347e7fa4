"""What all training runs share: their range of seeds, and control of PyTorch's threads."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from training.extras import require

require("train")

import torch  # noqa: E402

# A training adds this to its seed, so that it never meets the instances of an evaluation's seed.
TRAINING_SEEDS = 2**40


def one_thread() -> AbstractContextManager[None]:
    """Return a context in which PyTorch computes on a single thread.

    Small inputs gain nothing from more threads, and on one thread sums round alike in every worker.
    """
    return torch_threads(1)


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Let PyTorch compute on `count` threads, until the `with` block ends."""
    threads = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
