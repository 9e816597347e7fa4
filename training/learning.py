"""What all training runs share."""

from collections.abc import Iterator
from contextlib import contextmanager

from training.extras import require

require("train")

import torch  # noqa: E402

# Training draws from seeds around this, so that no ordinary evaluation seed played a part in it.
TRAINING_SEEDS = 2**40


@contextmanager
def one_thread() -> Iterator[None]:
    """Small inputs gain nothing from threads, and sums then round alike in every worker."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
