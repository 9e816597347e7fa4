import pytest

from baselines import make_policy, run
from oltsp_env import load_instance

LINE = ["worst-case", "--env", "OLTSP-Line-v0"]
BRIEF = ["--evaluations", 2000]


@pytest.mark.parametrize(
    ("flags", "at_least", "proven"),
    [(["--max-eta", 0], 1.495, 1.5), (BRIEF, 2.49, 2.5), ([*BRIEF, "--open"], 2.66, 8 / 3)],
)
def test_the_search_finds_the_papers_tight_values(oltsp, tmp_path, flags, at_least, proven):
    report = oltsp(*LINE, *flags, "--out", tmp_path / "worst.json")
    assert at_least <= report["ratio"] <= proven + 1e-9
    replayed = run(make_policy("la-swag"), load_instance(tmp_path / "worst.json"))
    assert (replayed.ratio, replayed.eta) == (report["ratio"], report["eta"])


@pytest.mark.parametrize("max_eta", [0, 0.05])
def test_the_search_breaks_a_policy_but_not_its_shield(oltsp, max_eta):
    words = "worst-case", "--env", "OLTSP-Ring-v0", "--max-eta", max_eta, "--evaluations", 200
    bare, shielded = (oltsp(*words, "--policy", name) for name in ("random", "shield:random"))
    assert max(bare["eta"], shielded["eta"]) <= max_eta
    assert shielded["ratio"] - 1e-9 <= 1.5 + 5 * shielded["eta"]
    assert bare["ratio"] > 1.5 + 5 * max_eta
