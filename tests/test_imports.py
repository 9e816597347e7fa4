import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LEARNING = {"torch", "stable_baselines3", "sb3_contrib", "training"}


@pytest.mark.parametrize(
    ("package", "forbidden"), [("oltsp_env", LEARNING | {"baselines"}), ("baselines", LEARNING)]
)
def test_imports_go_one_way(package, forbidden):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) else []
            assert not forbidden & {name.split(".")[0] for name in names}, file


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        (
            "import gymnasium, baselines, training; gymnasium.make('OLTSP-Ring-v0').reset()",
            ["torch", "matplotlib"],
        ),
        (
            "from training.cli import main; main(['compare', '--help'], standalone_mode=False)",
            ["torch", "numba"],
        ),
    ],
)
def test_heavy_packages_wait_until_needed(code, absent):
    check = f"\nimport sys; assert not set({absent}) & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code + check], check=True, cwd=ROOT)


def test_without_the_extras_the_rest_works_and_they_are_named(tmp_path):
    absent = ["torch", "stable_baselines3", "sb3_contrib", "safetensors", "ortools", "distributed"]
    code = f"import sys; sys.modules.update(dict.fromkeys({absent}))"
    code += "; from training.cli import main; main()"
    ring = ["--env", "OLTSP-Ring-v0", "--n-requests", "2"]
    for words, extra in [
        (["smoothness", *ring, "--episodes", "2", "--workers", "1", "--out", "study"], None),
        (["compare", *ring, "--policies", "pretrained"], "train"),
        (["train-policy", *ring, "--out", "agent"], "train"),
        (["train-predictor", *ring, "--out", "predictor"], "train"),
        (["compare", *ring, "--scheduler", "127.0.0.1:1"], "cluster"),
    ]:
        command = [sys.executable, "-c", code, *words]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode == 0) == (extra is None), done.stderr
        assert extra is None or f"the extra '{extra}'" in done.stderr
        assert "Traceback" not in done.stderr


def test_evaluation_does_not_import_the_predictors():
    for file in (ROOT / "training" / "evaluation").rglob("*.py"):
        assert "training.predictors" not in file.read_text(encoding="utf-8"), file


FOLDERS = ["spaces", "offline", "generators", "simulator", "candidates", "readers", "tasks"]
FOLDERS += ["rendering", "envs"]


def test_each_folder_of_the_environment_imports_only_earlier_ones():
    package = ROOT / "oltsp_env"
    assert {file.parent.name for file in package.glob("*/__init__.py")} == set(FOLDERS)
    for rank, folder in enumerate(FOLDERS):
        for file in (package / folder).rglob("*.py"):
            reached = set(re.findall(r"from oltsp_env\.(\w+)", file.read_text(encoding="utf-8")))
            assert not reached & set(FOLDERS[rank + 1 :]), file
