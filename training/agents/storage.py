"""Saving an agent's network as a checkpoint, and loading it as a policy."""

import io
import re
import zipfile
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch

from oltsp_env import checks
from oltsp_env.candidates.plans import MOST_PLANS
from oltsp_env.envs.in_advance import Widths
from oltsp_env.readers.text import naming
from oltsp_env.tasks.training_record import TrainingRecord
from training.agents.equivariant.network import Network
from training.agents.learned import AgentNetwork, LearnedPolicy, agent_for
from training.agents.local_network import INPUTS, LocalNetwork
from training.storage import checkpoints
from training.storage.files import content_of

FORMAT = "oltsp-policy"
MAX_WIDTH, MAX_ROUNDS = 1024, 16
_MOST_NUMBERS = 100_000
LOCAL, EQUIVARIANT = "local", "equivariant"
_OPTIONAL = "kind", "predicted_times", *INPUTS
NETWORKS: dict[str, Callable[..., AgentNetwork]] = {LOCAL: LocalNetwork, EQUIVARIANT: Network}


def save_network(path: Path, network: AgentNetwork, description: Mapping[str, Any]) -> None:
    """Write a network's weights and a description of its training to a checkpoint file.

    The file gets the oldest version of the format that can express it.
    """
    if network.shape.keys() & {"timed_plans", "coordinates", "context"}:
        version = 4
    elif "plans" in network.shape:
        version = 3
    elif "finish" in description or "predicted_times" in network.shape:
        version = 2
    else:
        version = 1
    head = {"version": version, "network": network.shape}
    checkpoints.write(path, FORMAT, network.state_dict(), {**head, **description})


def load_learned(path: Path) -> LearnedPolicy:
    """Load a checkpoint file as a policy.

    Policies that are loaded from one file share their network, as long as the file stays the same.
    """
    with naming(path):
        content = content_of(path)
    if zipfile.is_zipfile(io.BytesIO(content)):
        raise ValueError(
            f"{path} is a zip file, as Stable-Baselines3 saves them. Loading one runs the code in "
            f"it, so if you trust it, name it sb3:{path}"
        )
    network, description = _read(path.absolute(), content)
    agent = agent_for(network, sizes_of(description))
    agent.trained_on = TrainingRecord.from_dict(description)
    if "finish" in description:
        agent.finish = bool(description["finish"])
    return agent


def kind_of(description: Mapping[str, Any]) -> str:
    """Return the kind of network in a checkpoint's description: "local" or "equivariant".

    A local network scores a few candidate moves, and an equivariant one is a graph network over all
    requests. A description that names no kind is of an equivariant network.
    """
    return description.get("network", {}).get("kind", EQUIVARIANT)


def sizes_of(description: Mapping[str, Any]) -> list[int] | None:
    """Return the fewest and the most requests per instance in a checkpoint's training.

    Where the checkpoint's `description` does not record them, they are inferred from its training
    command. If that fails too, the result is None.
    """
    if "sizes" in description:
        return description["sizes"]
    command = description.get("command", "")
    if found := re.search(r"--n-requests (\d+)(?:,(\d+))?", command):
        return [int(found[1]), int(found[2] or found[1])]
    return [2, 10] if "--mixture" in command else [10, 10] if "--env" in command else None


@lru_cache(maxsize=8)
def _read(path: Path, content: bytes) -> tuple[AgentNetwork, dict[str, Any]]:
    """Build the network stored in a checkpoint's bytes, and return it with the description."""
    with naming(path):
        tensors, description = checkpoints.parse(content, FORMAT)
        shape = checks.fields("network", description.get("network"), ["width", "rounds"], _OPTIONAL)
        build = checks.choice("the network's kind", kind_of(description), NETWORKS)
        width = checks.whole("width", shape["width"], 6, MAX_WIDTH)
        rounds = checks.whole("rounds", shape["rounds"], 1, MAX_ROUNDS)
        inputs: dict[str, Any] = {"predicted_times": True} if shape.get("predicted_times") else {}
        if "plans" in shape:
            inputs |= {"plans": checks.whole("plans", shape["plans"], 1, MOST_PLANS)}
        inputs |= {"timed_plans": True} if shape.get("timed_plans") else {}
        for name in shape.keys() & Widths._fields:
            inputs[name] = checks.whole(name, shape[name], 1, _MOST_NUMBERS)
    with torch.random.fork_rng([]):  # Loading must not move the caller's random stream.
        network = build(width, rounds, **inputs)
    checkpoints.restore(path, network, tensors)
    return network, description
