"""Seeding a policy's random numbers, so that in a report they depend only on seed and episode."""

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
    """Say whether the running episode has its own seed for the policy's random numbers.

    Evaluations such as `compare` give each episode one, so that their results can be repeated.
    """
    return _episode.get() is not None


def generator_for_the_episode(own_seed: int) -> np.random.Generator | None:
    """Return a new random generator from the running episode's seed and a policy's `own_seed`.

    Each call gives another stream. The answer is None if the episode was given no seed.
    """
    if (seeds := _episode.get()) is None:
        return None
    return np.random.default_rng([*seeds.spawn(1)[0].generate_state(4), own_seed])


def generators_in(subject: object) -> list[tuple[object, int]]:
    """List the random generators that an object holds at any depth, each with a hash of its state.

    Those of Python, NumPy and PyTorch are found. Gymnasium's `Discrete` spaces count as generators,
    with the hash 0, since a model may sample its actions from one. Other spaces do not count.
    """
    states = ((value, generator_state(value)) for value, _ in contents(subject))
    return [
        (value, 0 if state is None else int(checksum_of(state)[:16], 16))
        for value, state in states
        if state is not None or isinstance(value, gym.spaces.Discrete)
    ]


@dataclass
class Seeding:
    """The seeding of one policy's episodes, one after another.

    Attributes
    ----------
    seed
        The seed of the report.
    episode
        The number of the episode that is running, or else of the next.
    generators
        The random generators within the policy, as `generators_in` lists them.
    is_built_in
        Whether the policy is the library's, which draws only from its `rng`. For any other, the
        `generators` and the global ones of Python, NumPy and PyTorch are seeded too.
    """

    seed: int
    episode: int
    generators: Sequence[tuple[object, int]]
    is_built_in: bool

    @contextmanager
    def next_episode(self) -> Iterator[None]:
        """Seed the policy's random numbers for the one episode that is played within this context.

        The seeds depend on the evaluation's seed and the episode's number, which goes up at the
        end. For a policy that is not built in, the generators that it holds and the global ones of
        Python, NumPy and PyTorch are seeded too, and are restored afterwards.
        """
        entropy = [_FOR_POLICIES, self.seed, self.episode]
        with ExitStack() as stack:
            stack.callback(_episode.reset, _episode.set(np.random.SeedSequence(entropy)))
            if not self.is_built_in:
                stack.enter_context(borrowed_generators())
                seed_shared_generators(_number([*entropy, 1]))
                alike: Counter[int] = Counter()
                for generator, own in self.generators:
                    # Generators with equal states get different seeds. Spaces do not, since a model
                    # and its zip hold different numbers of copies of one space.
                    alike[own] += not isinstance(generator, gym.Space)
                    stack.callback(_reseed(generator, _number([*entropy, 2, own, alike[own]])))
            yield
        self.episode += 1


def _number(entropy: list[int]) -> int:
    """Derive one 32-bit seed from a list of integers."""
    return int(np.random.SeedSequence(entropy).generate_state(1)[0])


def _reseed(generator: Any, seed: int) -> Callable[[], None]:
    """Seed a random generator or a Gymnasium space, and return a function that undoes that."""
    if isinstance(generator, gym.Space):
        undo: Callable[[], None] = partial(setattr, generator, "_np_random", generator._np_random)
        generator.seed(seed)
    elif isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        undo = partial(setattr, bits, "state", bits.state)
        bits.state = type(bits)(seed).state
    elif isinstance(generator, random.Random):
        undo = partial(generator.setstate, generator.getstate())
        generator.seed(seed)
    else:
        undo = partial(generator.set_state, generator.get_state())
        getattr(generator, "manual_seed", generator.seed)(seed)
    return undo


@contextmanager
def borrowed_generators() -> Iterator[None]:
    """Lock the global random generators within this context, and restore their states afterwards.

    They are those of Python, NumPy and PyTorch. Code inside may thus seed them without disturbing
    the caller. Other threads that enter this context wait meanwhile.
    """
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
    """Seed the global random generators of Python, NumPy and, if it is imported, PyTorch."""
    random.seed(seed)
    np.random.seed(seed ^ 1)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        on_every_device = torch.manual_seed if torch.cuda.is_initialized() else None
        (on_every_device or torch.default_generator.manual_seed)(seed ^ 2)
