"""The README's example at its full length, which the tests cut to one step."""

import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import training
from training.evaluation.comparing.summaries import with_margin


def example() -> str:
    """Return the README's first Python sample."""
    text = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    return re.findall(r"```python\n(.*?)```", text, re.DOTALL)[0]


def rows() -> Iterator[list[str]]:
    """Run the example with its own seed and two others, and fail unless each beats LA-SWAG."""
    yield ["seed", "mean ratio", "to LA-SWAG"]
    assert "seed=1" in example()
    for seed in (1, 2, 3):
        names: dict[str, Any] = {}
        with contextlib.redirect_stdout(io.StringIO()):
            exec(example().replace("seed=1", f"seed={seed}"), names)
        report = training.compare({"mine": names["model"]}, names["env"], episodes=200)
        mine = report.to_dict()["policies"]["mine"]
        difference = mine["difference_to_la_swag"]
        yield [str(seed), f"{mine['mean_ratio']:.3f}", with_margin(**difference)]
        assert difference["ci95"][1] < 0, "the README's model is not clearly ahead of LA-SWAG"
