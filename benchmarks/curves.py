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
from benchmarks.settings import DOCS, kept
from examples import plain_pytorch
from oltsp_env.rendering.panel import add_legend

FLOWER, PLANE_50 = "OLTSP-Flower-v0", "OLTSP-Euclidean50-v0"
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


def _in_batches(network: Any, rate: float, settings: dict[str, Any], plans: int = 0) -> Any:
    def make(task: str, seed: int) -> PPO:
        envs = gym.make_vec(task, 256, autoreset_mode="SameStep", plans=plans, **OPTIONS)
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


_SHIPPED = training.CandidatePolicy, 1.2e-3, FOR_CANDIDATES
LEARNERS = [
    Learner(
        "PPO, default environment", FLOWER, 100_000, _with_defaults(PPO, "MultiInputPolicy", {})
    ),
    Learner("PPO, every default", FLOWER, 100_000, _with_defaults(PPO, "MlpPolicy", OPTIONS)),
    Learner("DQN, every default", FLOWER, 50_000, _with_defaults(DQN, "MlpPolicy", OPTIONS)),
    Learner("plain PyTorch", FLOWER, 500_000, _plain_loop),
    Learner("PPO, MlpPolicy", PLANE_50, 3_000_000, _in_batches("MlpPolicy", 6e-4, FOR_MLP)),
    Learner("PPO, CandidatePolicy", PLANE_50, 1_000_000, _in_batches(*_SHIPPED)),
    Learner(
        "PPO, MlpPolicy, plans", PLANE_50, 1_400_000, _in_batches("MlpPolicy", 6e-4, FOR_MLP, 4)
    ),
    Learner("PPO, CandidatePolicy, plans", PLANE_50, 1_000_000, _in_batches(*_SHIPPED, plans=4)),
]


def _curve(learner: Learner, seed: int) -> tuple[list[dict[str, Any]], float]:
    """Train a learner, and return its scores at each share of the steps and its processor time."""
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


def curves_of(learner: Learner) -> list[Any]:
    torch.set_num_threads(1)
    name = f"curve-{learner.task}-{learner.name.replace(', ', '-').replace(' ', '-')}"
    return [kept(f"{name}-{seed}", _curve, learner, seed) for seed in SEEDS]


def rows() -> Iterator[list[str]]:
    yield ["learner", "task", "steps", "seconds", "mean ratio of each seed", "to Replan"]
    figure = Figure((7, 4.2), layout="constrained")
    axes = figure.subplots()
    for learner in LEARNERS:
        curves, seconds = zip(*curves_of(learner), strict=True)
        ratios = np.array([[summary["mean_ratio"] for summary in curve] for curve in curves])
        if learner.name.endswith("plans"):
            _draw(axes, learner, ratios, curves[0][0])
        ahead = np.mean([curve[-1]["difference_to_replan"]["mean"] for curve in curves])
        each = ", ".join(f"{ratio:.3f}" for ratio in ratios[:, -1])
        task, steps = learner.task.split("-")[1], f"{learner.steps:,}"
        yield [learner.name, task, steps, f"{max(seconds):.0f}", each, f"{ahead:+.3f}"]
    add_legend(figure)
    figure.savefig(DOCS / "curves.png", dpi=120)


def _draw(axes: Any, learner: Learner, ratios: np.ndarray, summary: dict[str, Any]) -> None:
    if not axes.lines:
        axes.set(title=learner.task, xscale="log", xlabel="steps", ylabel="mean ratio")
        axes.spines[["top", "right"]].set_visible(False)
        level = summary["mean_ratio"] - summary["difference_to_replan"]["mean"]
        axes.axhline(level, color="0.35", linewidth=1, linestyle="-.", label="Replan")
    steps = np.array(SHARES) * learner.steps
    [line] = axes.plot(steps, ratios.mean(0), "o-", ms=3, label=learner.name)
    axes.fill_between(steps, ratios.min(0), ratios.max(0), color=line.get_color(), alpha=0.2, lw=0)
