"""Which code plays, and which saved work a run reuses."""

import importlib
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from stable_baselines3 import PPO

import baselines
import training
from tests.small_policies import (
    FLOWER,
    SERVES,
    SMALL,
    WAITS,
    Patient,
    kill,
    makespans,
    serve,
    small,
)
from training.agents import train
from training.evaluation.playing.named_policy import NamedPolicy
from training.evaluation.playing.workers import Workers

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def test_namesakes_and_their_helpers_stay_apart_and_follow_edits():
    for folder, text in (("a", SERVES), ("b", WAITS)):
        Path(folder).mkdir()
        Path(folder, "agent.py").write_text("from its_helper import act\n")
        Path(folder, "its_helper.py").write_text(text)
    serving, waiting = makespans(serve), makespans(lambda _: 0)
    rows = training.compare(["a/agent.py:act", "b/agent.py:act"], small(), episodes=12, workers=2)
    assert [row["makespan"] for row in rows.rows] == serving + waiting != waiting * 2
    Path("b/its_helper.py").write_text(SERVES)
    assert makespans("b/agent.py:act") == serving


def test_workers_play_the_code_that_the_caller_holds():
    Path("held_by_the_caller.py").write_text(WAITS)
    module = importlib.import_module("held_by_the_caller")
    waiting = makespans(module.act, workers=2)
    Path("held_by_the_caller.py").write_text(SERVES)
    assert makespans(module.act, workers=2) == waiting
    assert makespans(importlib.reload(module).act, workers=2) == makespans(serve) != waiting


def test_what_cannot_be_pickled_goes_to_workers_by_its_name():
    Path("locked.py").write_text(
        "import threading\nclass Model:\n    def __init__(self): self.lock = threading.Lock()\n"
        "    def predict(self, seen): return 0\n"
    )
    assert makespans("locked.py:Model", workers=2) == makespans(lambda _: 0)
    with pytest.raises(ValueError, match="Model cannot be sent to a worker"):
        makespans(sys.modules["locked"].Model(), workers=2)


def test_a_resume_reuses_only_the_same_policy_and_spares_other_runs(monkeypatch):
    kill(Patient(1), 2, monkeypatch, episodes=150)
    with pytest.warns(UserWarning, match="p is not the policy that played the saved episodes"):
        training.benchmark({"p": Patient(2)}, FLOWER, episodes=150, out="out")
    with pytest.warns(UserWarning, match="p reuses 100 saved episodes"):
        training.benchmark({"p": Patient(1)}, FLOWER, episodes=150, out="out")
    assert not list(Path("out").glob("*.resume"))


def test_a_report_records_what_it_played():
    def played(policy):
        return training.compare({"p": policy}, small(), episodes=1, seed=5).to_dict()["played"]

    first = played(Patient(1))
    assert (first["seed"], first["step_limit"]) == (5, 180)
    assert first["policies"]["p"]["policy"] == "Patient"
    assert played(Patient(1)) == first != played(Patient(2))
    models = [PPO("MultiInputPolicy", small(), **SMALL | {"seed": seed}) for seed in (0, 0, 1)]
    assert played(models[0]) == played(models[1]) != played(models[2])


def test_finished_work_does_not_wait_behind_a_slow_task():

    def slow():
        for _ in range(600):
            if Path("kept").exists():
                return True
            threading.Event().wait(0.1)

    assert Workers(2).map("", [slow, int], lambda *_: Path("kept").touch()) == [True, 0]


def test_a_training_run_is_known_by_its_settings(monkeypatch):

    def dies(*_):
        raise KeyboardInterrupt

    def learn(env, teacher):
        settings = {"steps": 4096, "save_every": 0, "width": 6, "rounds": 1, "imitation_steps": 9}
        return training.train_policy(env, out="agent", imitate=teacher, **settings)

    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr(train, "save_network", dies)
        learn(small(), baselines.LASwag())
    with pytest.raises(ValueError, match="differs in its instances"):
        learn(small(noise=0.1), baselines.LASwag())
    with pytest.raises(ValueError, match="differs in its imitate"):
        learn(small(), baselines.LASwag(shortcut=True))
    assert learn(small(), baselines.LASwag())["steps"] == 4096


def test_only_a_built_in_name_stands_in_for_a_checksum():
    training.save_policy(PPO(training.CandidatePolicy, small(interface="candidates")), "agent")
    names = ["shield:la-swag:theta=0.4", "pretrained", "agent", "shield:agent"]
    assert [NamedPolicy(name, None, None).is_built_in for name in names] == [
        True,
        True,
        False,
        False,
    ]
