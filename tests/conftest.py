import gc
import json
import os
import sys

import pytest
from click.testing import CliRunner

from training.cli import main

# Tests already run on every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
# With PyTorch and numba loaded, each search for garbage has a great many objects to visit.
gc.set_threshold(50_000)


@pytest.fixture
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


@pytest.fixture
def short_reports(monkeypatch):
    """For tests that train a predictor, and do not judge how good it is."""
    monkeypatch.setattr("training.predictors.rows._TEST_EPISODES", 50)


@pytest.fixture
def oltsp():
    """Run the command and return its JSON, or with `fails=True` its message."""

    def invoke(*words, fails=False, as_json=True):
        arguments = [*map(str, words), *(["--json"] if as_json else [])]
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert (result.exit_code != 0) == fails, result.output
        if fails:
            return result.stderr
        return json.loads(result.stdout) if as_json else result.stdout

    return invoke
