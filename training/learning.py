"""The seeds and the threads of training runs."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from training.extras import require

require("train")

import torch  # noqa: E402

# Training draws from seeds around this, so that no ordinary evaluation seed played a part in it.
TRAINING_SEEDS = 2**40


def one_thread() -> AbstractContextManager[None]:
    """Small inputs gain nothing from threads, and sums then round alike in every worker."""
    return torch_threads(1)


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
