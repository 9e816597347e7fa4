"""Where a policy's random numbers come from: in a report, from the seed and the episode alone."""

import random
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.repeatability.contents import checksum_of, contents, generator_state

# Sets a policy's streams apart from those that make instances and predictions from the same seed.
_FOR_POLICIES = 0x706F6C69
_episode: ContextVar[np.random.SeedSequence | None] = ContextVar("episode", default=None)
# Python, NumPy and PyTorch each share one generator between all threads.
_SHARED = threading.RLock()


def is_seeded() -> bool:
    return _episode.get() is not None


def generator_for_the_episode(own_seed: int) -> np.random.Generator | None:
    """A new one at each call, or None if the running episode was given no seed."""
    if (seeds := _episode.get()) is None:
        return None
    return np.random.default_rng([*seeds.spawn(1)[0].generate_state(4), own_seed])


def generators_in(subject: Any) -> list[tuple[Any, int]]:
    """Each with a number that stands for its present state. Only actions are drawn from a space."""
    states = ((value, generator_state(value)) for value, _ in contents(subject))
    return [
        (value, 0 if state is None else int(checksum_of(state)[:16], 16))
        for value, state in states
        if state is not None or isinstance(value, gym.spaces.Discrete)
    ]


@dataclass
class Seeding:
    """Seeds one policy's episodes in turn. A built-in one draws only from its `rng`."""

    seed: int
    episode: int
    generators: Sequence[tuple[Any, int]]
    is_built_in: bool

    @contextmanager
    def next_episode(self) -> Iterator[None]:
        """Afterwards every generator is as it was."""
        entropy = [_FOR_POLICIES, self.seed, self.episode]
        with ExitStack() as stack:
            stack.callback(_episode.reset, _episode.set(np.random.SeedSequence(entropy)))
            if not self.is_built_in:
                stack.enter_context(borrowed_generators())
                seed_shared_generators(_number([*entropy, 1]))
                alike: Counter[int] = Counter()
                for generator, own in self.generators:
                    # Twins part ways, but a model and its zip hold other copies of one space.
                    alike[own] += not isinstance(generator, gym.Space)
                    stack.callback(_reseed(generator, _number([*entropy, 2, own, alike[own]])))
            yield
        self.episode += 1


def _number(entropy: list[int]) -> int:
    return int(np.random.SeedSequence(entropy).generate_state(1)[0])


def _reseed(generator: Any, seed: int) -> Callable[[], None]:
    """Returns what undoes it."""
    if isinstance(generator, gym.Space):
        undo: Any = partial(setattr, generator, "_np_random", generator._np_random)
        generator.seed(seed)
    elif isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        undo, bits.state = partial(setattr, bits, "state", bits.state), type(bits)(seed).state
    elif isinstance(generator, random.Random):
        undo = partial(generator.setstate, generator.getstate())
        generator.seed(seed)
    else:
        undo = partial(generator.set_state, generator.get_state())
        getattr(generator, "manual_seed", generator.seed)(seed)
    return undo


@contextmanager
def borrowed_generators() -> Iterator[None]:
    """Keep other threads' episodes off the shared generators, and leave them as they were."""
    with _SHARED:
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
    np.random.seed(seed ^ 1)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        on_every_device = torch.manual_seed if torch.cuda.is_initialized() else None
        (on_every_device or torch.default_generator.manual_seed)(seed ^ 2)
