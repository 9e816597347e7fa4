import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import training
from baselines import ShieldWrapper, make_policy, run
from oltsp_env import Instance
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.tasks.arguments import make_source
from tests import cases, judges
from training import EquivariantPolicy, load_policy
from training.agents.equivariant.network import Network
from training.agents.imitation import imitate
from training.agents.local_network import LocalNetwork
from training.agents.storage import FORMAT
from training.storage import checkpoints
from training.storage.policies import WEIGHTS

PRETRAINED_PATH = WEIGHTS / "pretrained-v2.safetensors"
FLOWER = ["--env", "OLTSP-Flower-v0"]


def logits_after_waiting(instance, capacity=None):
    roomy = instance.replace(
        locations=[instance.space.origin] * (capacity or instance.n),
        releases=None,
        predictions=None,
    )
    env = gym.make("OLTSP-Instances-v0", instances=[roomy])
    env.reset(options={"instance": instance})
    observation = {key: torch.from_numpy(row[None]) for key, row in env.step(0)[0].items()}
    logits = load_policy("pretrained-v0").network(observation)[0][0].detach().numpy()
    return logits[:2], logits[2:].reshape(2, -1)[:, : instance.n]


@pytest.mark.parametrize("kind", cases.KINDS)
def test_the_network_ignores_numbering_units_and_padding(kind):
    [instance] = InstanceStream.seeded(make_source(kind, n_requests=7), 0).instances(1)
    order = np.random.default_rng(0).permutation(7)
    rows = instance.locations, instance.releases, instance.predictions
    renumbered = Instance(instance.space, *(row[order] for row in rows))
    own, requests = logits_after_waiting(instance)
    assert len(np.unique(requests)) > 7
    for other, expected in [
        (logits_after_waiting(renumbered), requests[:, order]),
        (logits_after_waiting(cases.scaled(instance, 1e6)), requests),
        (logits_after_waiting(cases.scaled(instance, 1e-6)), requests),
        (logits_after_waiting(instance, capacity=12), requests),
    ]:
        np.testing.assert_allclose(other[0], own, atol=2e-3)
        np.testing.assert_allclose(other[1], expected, atol=2e-3)


@cases.every_kind
@cases.both_variants
def test_pretrained_finishes_awkward_instances_by_itself(kind, closed):
    for instance in cases.instances(kind, closed, 8):
        result = run(make_policy("pretrained"), instance)
        judges.check_route(instance, result)
        assert not result.forced_finish


def test_pretrained_and_the_planner_beat_replan(oltsp):
    words = "compare", *FLOWER, "--episodes", 100, "--seed", 31
    rows = oltsp(*words, "--policies", "pretrained,shield:pretrained,planner,replan")["policies"]
    bar = rows.pop("replan")["mean_ratio"]
    assert all(row["mean_ratio"] < bar - 0.01 for row in rows.values())


def test_the_shipped_weights_are_small_and_described():
    assert PRETRAINED_PATH.stat().st_size < 1e6
    description = checkpoints.read(PRETRAINED_PATH, FORMAT)[1]
    assert description["command"].startswith("oltsp train-policy")
    assert {"seed", "steps", "version"} <= description.keys()


def test_damaged_and_mismatched_weights_are_named(tmp_path):
    good, path = PRETRAINED_PATH.read_bytes(), tmp_path / "agent.safetensors"
    for content in (b"", b"PK\x03\x04 a zip", good[:-9], good[:-1] + bytes([good[-1] ^ 1])):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"agent.safetensors: the file is damaged"):
            load_policy(path)
    weights, shape = Network().state_dict(), {"network": {"width": 12, "rounds": 3}}
    for kind, description, message in [
        (FORMAT, shape, "do not match the network"),
        (FORMAT, {"version": 5}, "version 5"),
        ("oltsp-predictor", {}, "format must be 'oltsp-policy'"),
    ]:
        checkpoints.write(path, kind, weights, description)
        with pytest.raises(ValueError, match=message):
            load_policy(path)


@pytest.mark.parametrize("kind", [Network, LocalNetwork])
def test_imitation_learns_the_teachers_moves(kind):
    torch.manual_seed(0)
    stream = InstanceStream.seeded(make_source("flower", n_requests=(3, 6)), 0)
    assert imitate(kind(), make_policy("nearest"), stream, 4000) > 0.9


def test_an_agent_trains_inside_the_shield():
    env = ShieldWrapper(gym.make("OLTSP-Flower-v0", n_requests=4))
    replaced = []

    def note(local, _):
        replaced.append(local["infos"][0]["shield_replaced"])
        return True

    MaskablePPO(EquivariantPolicy, env, n_steps=64, batch_size=64, n_epochs=1).learn(64, note)
    assert replaced == [False] * 64


def test_a_killed_run_resumes_and_spares_the_file_that_was_there(oltsp, tmp_path):
    out, logs = tmp_path / "agent.safetensors", tmp_path / "logs"
    out.write_text("an earlier result")
    words = ["train-policy", "--mixture", "--steps", "20480", "--width", "6", "--out", str(out)]
    command = [sys.executable, "-c", "from training.cli import main; main()", *words]
    with subprocess.Popen([*command, "--save-every", "0"]) as process:
        resume, steps = out.with_name(out.name + ".resume"), 0
        while steps == 0 and process.poll() is None:
            time.sleep(0.05)
            steps = (
                resume.exists() and checkpoints.read(resume, "oltsp-policy-training")[1]["steps"]
            )
        process.kill()
    assert out.read_text() == "an earlier result"
    assert "unfinished run" in oltsp(*words, "--seed", 1, fails=True)
    report = oltsp(*words, "--log-dir", logs)
    assert (report["steps"], report["resumed_from"] > 0) == (20480, True)
    assert b"validation/mean_ratio" in next(logs.iterdir()).read_bytes()
    assert load_policy(out).network.shape["width"] == 6
    assert not resume.exists()


@pytest.mark.parametrize("ending", ["safetensors", "zip"])
def test_a_file_that_is_replaced_while_it_is_read_gives_the_agent_it_held(
    ending, tmp_path, monkeypatch
):
    def load(path):
        policy = make_policy(f"{'sb3:' * (ending == 'zip')}{path}")
        return (policy.model.policy if ending == "zip" else policy).network.shape["width"]

    env, paths = gym.make("OLTSP-Ring-v0", interface="candidates"), {}
    for width in (6, 12):
        model = PPO(training.CandidatePolicy, env, n_steps=64, policy_kwargs={"width": width})
        paths[width] = tmp_path / f"{width}.{ending}"
        model.save(paths[width]) if ending == "zip" else training.save_policy(model, paths[width])
    read = Path.read_bytes

    def read_and_replace(path):
        content = read(path)
        if path == paths[6] and paths[12].exists():
            paths[12].replace(path)
        return content

    monkeypatch.setattr(Path, "read_bytes", read_and_replace)
    assert [load(paths[6]), load(paths[6])] == [6, 12]
