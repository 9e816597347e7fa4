"""A trained network as a policy, and as a file."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import torch

from baselines import Policy
from oltsp_env import Move, View, checks
from oltsp_env.readers.text import naming
from oltsp_env.simulator.state import WAIT
from training import checkpoints
from training.agents.network import Network
from training.learning import one_thread

FORMAT = "oltsp-policy"
MAX_WIDTH, MAX_ROUNDS = 1024, 16


class LearnedPolicy(Policy):
    """Takes the network's best action among those that the masks allow.

    If it picks the same action twice with no release or service between, it is going in circles,
    and waits instead.
    """

    def __init__(self, network: Network) -> None:
        self.network = network

    def reset(self, view: View) -> None:
        self._events = -1
        self._tried: set[int] = set()

    def decide(self, view: View) -> Move:
        if view.served.all():
            return Move()
        observation = {key: torch.from_numpy(row[None]) for key, row in view.observation().items()}
        with torch.inference_mode(), one_thread():
            logits = self.network(observation)[0][0].numpy()
        action = int(np.where(view.action_masks(), logits, -np.inf).argmax())
        events = np.count_nonzero(view.released) + np.count_nonzero(view.served)
        if events != self._events:
            self._events, self._tried = int(events), set()
        if action in self._tried:
            action = WAIT
        self._tried.add(action)
        return view.move_for(action)


def save_network(path: Path, network: Network, description: Mapping[str, Any]) -> None:
    checkpoints.write(path, FORMAT, network.state_dict(), {"network": network.shape, **description})


def load_network(path: Path) -> Network:
    """Policies share one copy for as long as the file stays the same."""
    return _read_network(path.absolute(), path.stat().st_mtime_ns if path.is_file() else None)


@lru_cache(maxsize=8)
def _read_network(path: Path, _modified: int | None) -> Network:
    tensors, description = checkpoints.read(path, FORMAT)
    with naming(path):
        shape = checks.fields("network", description.get("network"), ["width", "rounds"])
        width = checks.whole("width", shape["width"], 6, MAX_WIDTH)
        rounds = checks.whole("rounds", shape["rounds"], 1, MAX_ROUNDS)
    with torch.random.fork_rng():  # Loading must not move the caller's random stream.
        network = Network(width, rounds)
    checkpoints.restore(path, network, tensors)
    return network
