"""Training an agent with PPO, in a way that survives being killed."""

import copy
import os
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import fmean
from typing import Any, Unpack, cast

import joblib
import torch
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback, EveryNTimesteps
from stable_baselines3.common.logger import configure

from baselines import run
from baselines.models.types import EnvLike, PolicyLike
from oltsp_env import checks
from oltsp_env.envs.options import WAITING
from oltsp_env.files import writable
from oltsp_env.generators.sources import InstanceStream, Listed, size_range
from oltsp_env.progress import progress_bar
from oltsp_env.tasks.keywords import Instances, SourceArguments, named_in, spelled_out
from oltsp_env.tasks.training_record import TrainingRecord
from training.agents.imitation import imitate as learn_by_imitation
from training.agents.learned import AgentNetwork, agent_for
from training.agents.storage import FORMAT, LOCAL, kind_of, save_network, sizes_of
from training.agents.training_plan import ENVIRONMENTS, Plan, chosen_options, make_model
from training.evaluation.playing.setting import Setting
from training.learning import TRAINING_SEEDS, torch_threads
from training.storage import checkpoints
from training.storage.policies import checkpoint_path

_LARGEST_SCORED = 16  # Beyond this, the optima would take longer than the training.
# The layers that a checkpoint to start from may lack.
_ADDED_PARTS = "of_plans.", "in_advance."
# The weights that have more columns in a network that reads predicted times.
_READING_TIMES = "embed.weight", "embed_summary.0.weight"
_MIXTURE = "OLTSP-Mixture-v0"
_RESUME_FORMAT = "oltsp-policy-training"
_VALIDATION_EPISODES, _VALIDATION_REQUESTS, _VALIDATIONS = 100, 2000, 10


class TrainingArguments(SourceArguments, total=False):
    """The environment's arguments that `train_policy` takes.

    The network decides the interface, so of the environment's options only these are free.
    """

    reward: str
    finish: bool | None
    step_limit: int | None
    interface: str
    coordinates: bool
    context: bool


@spelled_out
def train_policy(
    env: EnvLike | None = None,
    *,
    out: str | os.PathLike[str],
    instances: Instances | None = None,
    steps: int = 250_000,
    seed: int = 0,
    mixture: Mapping[str, Any] | None = None,
    plans: int | None = None,
    timed_plans: bool | None = None,
    width: int = Plan.width,
    rounds: int = Plan.rounds,
    learning_rate: float = Plan.learning_rate,
    batch_size: int = Plan.batch_size,
    start_from: str | os.PathLike[str] | None = None,
    imitate: PolicyLike | None = None,
    imitation_steps: int = Plan.imitation_steps,
    log_dir: str | os.PathLike[str] | None = None,
    save_every: float = 30.0,
    threads: int = 1,
    env_threads: int | None = None,
    device: str = "cpu",
    command: str | None = None,
    **arguments: Unpack[TrainingArguments],
) -> dict[str, Any]:
    """Train an agent with PPO, write it to `out`, and return a report of the run.

    Until the run ends, its state is kept in `out` + ".resume". A call with the same settings
    carries on from there, and a call with any others is refused.

    Parameters
    ----------
    env
        The environment to draw instances from, or its id, as for `compare`. It may have no
        wrappers. The reward is "hindsight", unless the environment or the arguments name another.
    out
        The checkpoint to write, such as "agent.safetensors". Its path then names the policy.
    instances
        Instances to train on in place of generated ones, as for `compare`.
    steps
        How many steps of the environment to train for, rounded up to whole rollouts of 4,096.
    seed
        The seed of the first weights, of PPO and of the training instances.
    mixture
        Train on all spaces and many sizes, in place of `env`. `{}` gives the usual mixture. Its
        keys may be a `focus`, which is a kind of space, `tasks`, and any arguments of the
        environments.
    plans
        How many searched routes rate the candidate moves for the agent. By default it is as in
        `env` or `start_from`.
    timed_plans
        Whether the agent and its plans use predicted release times. By default it is as in `env` or
        `start_from`.
    width
        How many numbers the network keeps for each candidate.
    rounds
        How many times the candidates exchange those numbers.
    learning_rate
        Adam's first learning rate. It falls linearly, down to 2% of that.
    batch_size
        The size of PPO's minibatches.
    start_from
        A checkpoint, or the name of a shipped agent, whose weights the training starts from.
    imitate
        A policy whose moves the network learns to copy before PPO begins.
    imitation_steps
        How many of that policy's moves the network learns from.
    log_dir
        A folder for TensorBoard logs, which then also hold ten validations along the way.
    save_every
        The seconds between saves of the state that an interrupted run resumes from.
    threads
        The number of threads for PyTorch.
    env_threads
        The number of threads for the environment, by default one for each core. The weights are the
        same for any number.
    device
        The PyTorch device on which the network learns, such as "cuda".
    command
        The text that the checkpoint stores to say how it was made. By default it is this call.
    **arguments
        The environment's arguments that describe the instances, such as `n_requests`, and its
        options `reward`, `finish`, `step_limit`, `interface`, `coordinates` and `context`.

    Returns
    -------
    dict
        The `path` of the checkpoint, the `steps` taken, the `seed`, the step that the run
        `resumed_from`, and the `seconds` that it took. `validation` holds the trained agent's
        `mean_makespan`, its `mean_ratio` on instances of up to 16 requests and, with
        `reward="wait"`, its `mean_wait`. `validation_is_held_out` is false if those are the
        instances that it trained on.

    Raises
    ------
    ValueError
        If `env` has wrappers, if every request appears at time 0, or if an unfinished run with
        other settings has the same `out`.

    Examples
    --------
    This takes a single rollout. A useful agent needs about the default number of steps.

    >>> report = training.train_policy(
    ...     "OLTSP-Line-v0", n_requests=2, steps=1, width=6, rounds=1, out="agent.safetensors"
    ... )
    >>> report["steps"], report["path"]
    (4096, 'agent.safetensors')
    """
    path = writable(Path(out))
    resume = path.with_name(path.name + ".resume")
    tensors, saved = checkpoints.read(resume, _RESUME_FORMAT) if resume.exists() else ({}, {})
    start_from = checkpoint_path(start_from) if start_from else None
    origin = None if start_from is None else checkpoints.read(start_from, FORMAT)[1]
    kind = kind_of(saved or origin or {"network": {"kind": LOCAL}})
    given = named_in(arguments)
    if mixture is None:
        setting = Setting.read(env, instances, given, train_policy)
    elif env is not None or instances is not None:
        raise ValueError("a mixture generates its instances, so it takes no env and no files")
    else:
        large = {} if kind == LOCAL else {"large": False}
        setting = Setting.read(_MIXTURE, None, {**large, **mixture, **given}, train_policy)
    if plans is None:
        plans = setting.options.plans or (origin or {}).get("network", {}).get("plans", 0)
    tuning: dict[str, Any] = {
        "width": width,
        "rounds": rounds,
        "learning_rate": learning_rate,
        "batch_size": batch_size,
        "start_from": start_from,
        "imitate": imitate,
        "imitation_steps": imitation_steps,
        "plans": plans,
    }
    changed = {name: value for name, value in tuning.items() if value != getattr(Plan, name)}
    command = command or f"train_policy({env}, {steps=}, {seed=}, {mixture=}, {changed | given})"
    steps = checks.whole("steps", steps, 1)
    options = chosen_options(setting, kind)
    if timed_plans is None:
        timed_plans = options.get("timed_plans") or (origin or {}).get("network", {}).get(
            "timed_plans"
        )
    options.pop("timed_plans", None)
    options |= {"timed_plans": True} if timed_plans else {}
    plan = Plan(setting.source, steps, seed, command, kind, device, options, **tuning)
    if saved:
        _refuse_another_run(resume, saved, plan)
    if isinstance(plan.source, Listed):
        message = "validation plays the instances that the agent trains on, so it is not held out"
        warnings.warn(message, stacklevel=2)
    cores = (
        joblib.cpu_count() if env_threads is None else checks.whole("env_threads", env_threads, 1)
    )
    with torch_threads(checks.whole("threads", threads, 1)):
        return _Run(plan, resume, saved.get("steps", 0), cores).train(
            tensors, origin, path, log_dir, save_every
        )


class _Run:
    """One training run, new or resumed, with its PPO model and the file that it resumes from."""

    def __init__(self, plan: Plan, resume: Path, steps_done: int, env_threads: int) -> None:
        self._started = time.perf_counter()
        self._plan, self._resume, self._steps_before = plan, resume, steps_done
        self._model = make_model(plan, steps_done, env_threads)
        self._policy: Any = self._model.policy
        self._network = cast(AgentNetwork, self._policy.features_extractor.network)

    def train(
        self,
        tensors: checkpoints.Tensors,
        origin: dict[str, Any] | None,
        out: Path,
        log_dir: str | os.PathLike[str] | None,
        save_seconds: float,
    ) -> dict[str, Any]:
        """Train for the remaining steps, write the checkpoint to `out`, and return the report.

        `tensors` are the saved state to resume from, and empty for a new run. `origin` is the
        description of the checkpoint that the run started from, if any.
        """
        plan, model = self._plan, self._model
        if tensors:
            self._restore(tensors)
        else:
            self._warm_start()
        model.set_logger(configure(str(log_dir or out.parent), ["tensorboard"] if log_dir else []))
        with progress_bar("Training", plan.steps) as advance:
            advance(self._steps_before)
            callbacks: list[BaseCallback] = [_Upkeep(advance, self._save_state, save_seconds)]
            if log_dir:
                validation = ConvertCallback(lambda *_: bool(self._validate()))
                callbacks.append(EveryNTimesteps(max(plan.steps // _VALIDATIONS, 1), validation))
            model.learn(plan.steps - self._steps_before, callbacks)
        report: dict[str, Any] = {"steps": self._steps(), "seed": plan.seed}
        sizes = [*size_range(plan.source), *(sizes_of(origin or {}) or ())]
        about: dict[str, Any] = {
            "command": plan.command,
            "sizes": [min(sizes), max(sizes)],
            "started_from": origin,
        }
        about |= TrainingRecord.of(plan.source).to_dict()
        about |= {"finish": plan.options["finish"]} if "finish" in plan.options else {}
        save_network(out, self._network, about | report)
        self._resume.unlink(missing_ok=True)
        report |= {"resumed_from": self._steps_before, "validation": self._validate()}
        report["validation_is_held_out"] = not isinstance(plan.source, Listed)
        model.logger.dump(model.num_timesteps)
        model.logger.close()
        return {**report, "seconds": time.perf_counter() - self._started, "path": str(out)}

    def _steps(self) -> int:
        """Return the number of steps trained so far, including those before an interruption."""
        return self._steps_before + self._model.num_timesteps

    def _warm_start(self) -> None:
        """Give a new run's network its first weights, from the settings `start_from` and `imitate`.

        With `start_from`, the network takes that checkpoint's weights, and keeps its own for any
        layers that the checkpoint lacks. Weights for predicted release times that it lacks start at
        zero. With `imitate`, it then learns to copy that policy's moves. With neither, nothing
        happens.
        """
        plan = self._plan
        if plan.start_from is not None:
            path = Path(plan.start_from)
            weights = self._network.state_dict()
            fresh = {name: weights[name] for name in weights if name.startswith(_ADDED_PARTS)}
            stored = checkpoints.read(path, FORMAT)[0]
            # A network that saw no predicted times starts by taking no notice of them.
            for name in stored.keys() & _READING_TIMES if plan.kind == LOCAL else ():
                missing = max(weights[name].shape[1] - stored[name].shape[1], 0)
                stored[name] = torch.nn.functional.pad(stored[name], (0, missing))
            checkpoints.restore(path, self._network, fresh | stored)
        if plan.imitate is not None:
            policy_set = Setting.read(plan.source).policy_set(plan.imitate, plan.seed)
            stream = InstanceStream.seeded(plan.source, TRAINING_SEEDS + plan.seed)
            learn_by_imitation(
                self._network, policy_set.build(policy_set.names[0]), stream, plan.imitation_steps
            )

    def _validate(self) -> dict[str, float]:
        """Play the network greedily on up to 100 instances, and log and return its mean scores.

        The scores are "mean_makespan", "mean_ratio" to the offline optimum over any instances of up
        to 16 requests, and with `reward="wait"` also "mean_wait" from release to service. The
        instances are apart from the training's if they are generated. If they are a fixed list,
        they are those of the training.
        """
        source = self._plan.source
        count = min(_VALIDATION_EPISODES, -(-_VALIDATION_REQUESTS // max(source.capacity, 1)))
        stream = InstanceStream.seeded(source, TRAINING_SEEDS - 1 - self._plan.seed)
        agent = agent_for(copy.deepcopy(self._network).cpu())
        agent.finish = self._plan.options.get("finish", agent.finish)
        limit = self._plan.options.get("step_limit")
        results = [run(agent, instance, limit) for instance in stream.instances(count)]
        scores = {"mean_makespan": fmean(result.makespan for result in results)}
        if self._plan.options.get("reward") == WAITING:
            waits = (result.service_times - result.instance.releases for result in results)
            scores["mean_wait"] = fmean(one.sum() / max(len(one), 1) for one in waits)
        if small := [result for result in results if result.instance.n <= _LARGEST_SCORED]:
            scores["mean_ratio"] = fmean(result.ratio for result in small)
        for name, score in scores.items():
            self._model.logger.record(f"validation/{name}", score)
        return scores

    def _save_state(self) -> None:
        """Write the weights, the optimizer's state and the step count to the file for resuming."""
        moments = {
            f"adam/{index}/{name}": value
            for index, state in self._policy.optimizer.state_dict()["state"].items()
            for name, value in state.items()
        }
        about = {
            "command": self._plan.command,
            "identity": self._plan.identity,
            "steps": self._steps(),
            "network": self._network.shape,
        }
        checkpoints.write(self._resume, _RESUME_FORMAT, self._network.state_dict() | moments, about)

    def _restore(self, tensors: checkpoints.Tensors) -> None:
        """Load the weights and the optimizer's state that `_save_state` wrote."""
        weights = {}
        optimizer = self._policy.optimizer.state_dict()
        for key, tensor in tensors.items():
            if key.startswith("adam/"):
                _, index, name = key.split("/")
                optimizer["state"].setdefault(int(index), {})[name] = tensor
            else:
                weights[key] = tensor
        checkpoints.restore(self._resume, self._network, weights)
        self._policy.optimizer.load_state_dict(optimizer)


class _Upkeep(BaseCallback):
    """A callback that advances the progress bar, and saves the run's state between updates."""

    def __init__(
        self, advance: Callable[[float], None], save: Callable[[], None], seconds: float
    ) -> None:
        super().__init__()
        self._advance, self._save, self._seconds = advance, save, seconds
        self._saved_at = time.monotonic()

    def _on_rollout_start(self) -> None:
        if time.monotonic() - self._saved_at >= self._seconds:
            self._save()
            self._saved_at = time.monotonic()

    def _on_step(self) -> bool:
        self._advance(ENVIRONMENTS)
        return True


def _refuse_another_run(path: Path, saved: Mapping[str, Any], plan: Plan) -> None:
    """Raise `ValueError` if the unfinished training saved at `path` has other settings than `plan`.

    Only a training with the same settings may resume from that file, whose description is `saved`.
    An older file, which does not list its settings, is compared by its command.
    """
    then = saved.get("identity", {"command": saved["command"]})
    then = {"plans": 0, "options": {}} | then
    now = plan.identity | {"command": plan.command}
    if differing := [key for key in then if then[key] != now.get(key)]:
        raise ValueError(
            f"{path} holds an unfinished run of another command ({saved['command']}), which "
            f"differs in its {', '.join(differing)}; finish that, delete the file, or choose "
            "another --out"
        )
