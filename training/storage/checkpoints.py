"""Reading and writing checkpoints: safetensors files with a JSON description in the header.

A checkpoint holds no pickle, so loading one runs no code.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from oltsp_env import checks
from oltsp_env.files import replacing
from oltsp_env.readers.json_text import parse_json
from oltsp_env.readers.text import naming
from training.extras import require
from training.storage.files import content_of

require("train")

import torch  # noqa: E402
from safetensors import SafetensorError  # noqa: E402
from safetensors.torch import load, save  # noqa: E402

# The newest version of each format. A file is written in the oldest version that can hold it.
_NEWEST = {"oltsp-predictor": 4, "oltsp-policy": 4}

Tensors = dict[str, torch.Tensor]


def write(path: Path, kind: str, tensors: Tensors, description: Mapping[str, Any]) -> None:
    """Write tensors and their JSON description to a checkpoint, with a checksum of both.

    `kind` names the format, such as "oltsp-policy". The version is 1 unless `description` has one.
    """
    tensors = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    text = json.dumps({"format": kind, "version": 1, **description})
    with replacing(path) as draft:
        draft.write_bytes(save(tensors, {"description": text, "sha256": _digest(text, tensors)}))


def read(path: Path, kind: str) -> tuple[Tensors, dict[str, Any]]:
    """Read the tensors and the description of a checkpoint file whose format is `kind`.

    Raises
    ------
    ValueError
        If the file is missing, damaged, too new or of another format. The message names the file
        and the cause.
    """
    with naming(path):
        return parse(content_of(path), kind)


def parse(content: bytes, kind: str) -> tuple[Tensors, dict[str, Any]]:
    """Return the tensors and the description in the bytes of a checkpoint whose format is `kind`.

    Raises
    ------
    ValueError
        If the content is damaged, too new or of another format.
    """
    try:
        tensors = load(content)
    except (SafetensorError, KeyError) as error:
        raise ValueError(f"the file is damaged, or is not safetensors ({error})") from None
    header = _metadata(content)
    description = parse_json(header.get("description", "null"))
    if not isinstance(description, dict) or "format" not in description:
        raise ValueError(f"the file has no description, so it is not an {kind} checkpoint")
    checks.stored_format(description, kind, _NEWEST.get(kind, 1))
    if header.get("sha256") != _digest(header["description"], tensors):
        raise ValueError("the file is damaged: its content does not match its checksum")
    return tensors, description


def restore(path: Path, network: torch.nn.Module, tensors: Tensors) -> None:
    """Load `tensors` into a network as its weights, after checking their names and shapes.

    `path` is the checkpoint that they were read from, and serves only for the error message.

    Raises
    ------
    ValueError
        If the names or the shapes of the tensors are not those of the network's weights.
    """
    expected = {name: tuple(tensor.shape) for name, tensor in network.state_dict().items()}
    found = {name: tuple(tensor.shape) for name, tensor in tensors.items()}
    for name in expected | found:
        if expected.get(name) != found.get(name):
            raise ValueError(
                f"{path}: the weights do not match the network: {name} has the shape "
                f"{found.get(name)}, not {expected.get(name)}"
            )
    network.load_state_dict(tensors)


def _metadata(content: bytes) -> dict[str, str]:
    """Return the metadata in the header of a safetensors file's bytes.

    Such a file starts with the length of its JSON header, in eight bytes.
    """
    length = int.from_bytes(content[:8], "little")
    return json.loads(content[8 : 8 + length]).get("__metadata__") or {}


def _digest(description: str, tensors: Tensors) -> str:
    """Return the SHA-256 checksum of a checkpoint's description and tensors, in hexadecimal."""
    digest = hashlib.sha256(description.encode())
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()
