import ast
import subprocess
import sys
from pathlib import Path

import networkx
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
        (["smoothness", *ring, "--episodes", "2", "--evaluations", "5", "--out", "study"], None),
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


FOLDERS = ["kernels", "spaces", "offline", "generators", "simulator", "candidates", "readers"]
FOLDERS += ["tasks", "rendering", "envs"]


def graph_of_imports():
    """Between all files of the three packages, with the imports inside functions."""
    files = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
        for package in ("oltsp_env", "baselines", "training")
        for file in (ROOT / package).rglob("*.py")
    }
    graph = networkx.DiGraph()
    for module, file in files.items():
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                names = [name if name in files else node.module for name in inner]
            graph.add_edges_from((module, name) for name in names if name in files)
    return graph


def test_no_imports_go_in_a_circle():
    graph = graph_of_imports()
    assert graph.has_edge("oltsp_env.instance", "oltsp_env.checks")
    assert next(networkx.simple_cycles(graph), None) is None


def test_each_folder_of_the_environment_reaches_only_earlier_ones():
    assert {file.parent.name for file in ROOT.glob("oltsp_env/*/__init__.py")} == set(FOLDERS)
    graph = graph_of_imports()
    for rank, folder in enumerate(FOLDERS):
        own = [module for module in graph if module.startswith(f"oltsp_env.{folder}.")]
        reached = set().union(*(networkx.descendants(graph, module) for module in own))
        assert reached
        assert not {module.split(".")[1] for module in reached} & set(FOLDERS[rank + 1 :]), folder
