"""How well stock learners learn, on one thread. It also draws docs/curves.png."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.vec_env import VecNormalize

import training
from baselines import as_policy
from benchmarks.release import ROOT
from examples import plain_pytorch
from oltsp_env.rendering.panel import add_legend

FLOWER, PLANE_50, PLANE_100 = (f"OLTSP-{t}-v0" for t in ("Flower", "Euclidean50", "Euclidean100"))
OPTIONS: dict[str, Any] = {"interface": "candidates", "reward": "hindsight"}
SEEDS, SHARES = (1, 2, 3), (1 / 16, 1 / 4, 1)
# As in docs/own-agent.md.
SETTINGS: dict[str, Any] = {"n_steps": 16, "batch_size": 256, "n_epochs": 1}
FOR_MLP = {"batch_size": 1024, "n_epochs": 2, "gamma": 0.9, "gae_lambda": 0.3, "ent_coef": 0.03}
FOR_MLP["policy_kwargs"] = {"net_arch": [64], "activation_fn": torch.nn.ReLU}
FOR_CANDIDATES = {"gamma": 1, "gae_lambda": 0.6, "ent_coef": 0.005}

# Gets the steps so far, and a function that makes the policy of that moment.
Watch = Callable[[int, Callable[[], Any]], None]


class Learner(NamedTuple):
    name: str
    task: str
    steps: int
    learn: Callable[[str, int, int, Watch], None]


def _stable_baselines(make: Callable[[str, int], Any]) -> Callable[[str, int, int, Watch], None]:
    def learn(task: str, steps: int, seed: int, watch: Watch) -> None:
        model = make(task, seed)
        note = ConvertCallback(lambda *_: not watch(model.num_timesteps, lambda: as_policy(model)))
        model.learn(steps, note)

    return learn


def _with_defaults(kind: Any, network: str, options: dict[str, Any]) -> Any:
    return _stable_baselines(lambda task, seed: kind(network, gym.make(task, **options), seed=seed))


def _in_batches(network: Any, rate: float, settings: dict[str, Any]) -> Any:
    def make(task: str, seed: int) -> PPO:
        envs = gym.make_vec(task, 256, autoreset_mode="SameStep", **OPTIONS)
        own = SETTINGS | settings | {"learning_rate": lambda left: rate * left}
        adapted: Any = training.VecEnvAdapter(envs)
        if network == "MlpPolicy":
            adapted = VecNormalize(adapted, norm_reward=False)
        return PPO(network, adapted, seed=seed, **own)

    return _stable_baselines(make)


def _plain_loop(task: str, steps: int, seed: int, watch: Watch) -> None:
    torch.manual_seed(seed)
    envs: Any = gym.make_vec(task, plain_pytorch.ENVIRONMENTS, **plain_pytorch.OPTIONS)
    agent = plain_pytorch.Agent(envs.single_observation_space.shape[0], envs.single_action_space.n)
    for done in plain_pytorch.learn(envs, agent, seed):
        watch(done, lambda: as_policy(agent.act, envs))
        if done >= steps:
            return


_SHIPPED = _in_batches(training.CandidatePolicy, 1.2e-3, FOR_CANDIDATES)
LEARNERS = [
    Learner(
        "PPO, default environment", FLOWER, 100_000, _with_defaults(PPO, "MultiInputPolicy", {})
    ),
    Learner("PPO, every default", FLOWER, 100_000, _with_defaults(PPO, "MlpPolicy", OPTIONS)),
    Learner("DQN, every default", FLOWER, 50_000, _with_defaults(DQN, "MlpPolicy", OPTIONS)),
    Learner("plain PyTorch", FLOWER, 500_000, _plain_loop),
    Learner("PPO, MlpPolicy", PLANE_50, 3_000_000, _in_batches("MlpPolicy", 6e-4, FOR_MLP)),
    Learner("PPO, CandidatePolicy", PLANE_50, 1_000_000, _SHIPPED),
    Learner("PPO, CandidatePolicy", PLANE_100, 1_000_000, _SHIPPED),
]


def _curve(learner: Learner, seed: int) -> tuple[list[dict[str, Any]], float]:
    """The test set's summary at each share of the steps, and the processor's time for learning."""
    summaries: list[dict[str, Any]] = []
    started = time.process_time()

    def watch(steps: int, policy: Callable[[], Any]) -> None:
        nonlocal started
        if len(summaries) < len(SHARES) and steps >= SHARES[len(summaries)] * learner.steps:
            paused = time.process_time()
            scores = training.benchmark({"it": policy()}, learner.task).to_dict()
            summaries.append(scores["tasks"][learner.task]["policies"]["it"])
            started += time.process_time() - paused

    learner.learn(learner.task, learner.steps, seed, watch)
    return summaries, time.process_time() - started


def rows() -> Iterator[list[str]]:
    torch.set_num_threads(1)
    yield ["learner", "task", "steps", "seconds", "mean ratio of each seed", "to Replan"]
    figure = Figure((9.9, 3.8), layout="constrained")
    panels = dict(zip((FLOWER, PLANE_50, PLANE_100), figure.subplots(1, 3), strict=True))
    colours = {one.name: f"C{k}" for k, one in reversed(list(enumerate(LEARNERS)))}
    for learner in LEARNERS:
        curves, seconds = zip(*(_curve(learner, seed) for seed in SEEDS), strict=True)
        ratios = np.array([[summary["mean_ratio"] for summary in curve] for curve in curves])
        axes, steps = panels[learner.task], np.array(SHARES) * learner.steps
        if not axes.lines:
            _draw_references(axes, learner.task, curves[0][0])
        colour = colours[learner.name]
        axes.plot(steps, ratios.mean(0), "o-", ms=3, c=colour, label=learner.name)
        axes.fill_between(steps, ratios.min(0), ratios.max(0), color=colour, alpha=0.2, lw=0)
        ahead = np.mean([curve[-1]["difference_to_replan"]["mean"] for curve in curves])
        each = ", ".join(f"{ratio:.3f}" for ratio in ratios[:, -1])
        task = learner.task.split("-")[1]
        yield [
            learner.name,
            task,
            f"{learner.steps:,}",
            f"{max(seconds):.0f}",
            each,
            f"{ahead:+.3f}",
        ]
    panels[FLOWER].set(ylabel="mean ratio", ylim=(1.08, 1.75))
    add_legend(figure)
    figure.savefig(ROOT / "docs" / "curves.png", dpi=120)


def _draw_references(axes: Any, task: str, summary: dict[str, Any]) -> None:
    axes.set(title=task, xscale="log", xlabel="steps")
    axes.spines[["top", "right"]].set_visible(False)
    for key, name, style in (("la_swag", "LA-SWAG", "--"), ("replan", "Replan", "-.")):
        level = summary["mean_ratio"] - summary[f"difference_to_{key}"]["mean"]
        axes.axhline(level, color="0.35", linewidth=1, linestyle=style, label=name)
