"""The latest release, installed apart, as a peer for the speed of training."""

import subprocess
import sys
import tempfile
from pathlib import Path

RELEASE = "2d5c837"
ROOT = Path(__file__).parents[1]
# What the release needs, and this version does not.
_ITS_OWN = ("greenlet",)


def released_tree() -> Path:
    """A Python that starts in this folder imports the release."""
    tree = Path(tempfile.gettempdir(), f"oltsp-{RELEASE}")
    if not tree.exists():
        install = ["install", "--quiet", "--no-deps", "--target", str(tree)]
        release = f"git+{ROOT.as_uri()}@{RELEASE}"
        subprocess.check_call([sys.executable, "-m", "pip", *install, release, *_ITS_OWN])
    return tree


def printed_by(tree: Path, code: str, *words: str) -> str:
    command = [sys.executable, "-c", code, *words]
    return subprocess.check_output(command, cwd=tree, text=True)
