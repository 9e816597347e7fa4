"""`oltsp train-policy`."""

from functools import partial
from typing import Any

import click

from training.cli import flags
from training.cli.grouped import command

_NO_EFFECT_ON_WEIGHTS = (
    "out",
    "log_dir",
    "save_every",
    "as_json",
    "threads",
    "env_threads",
    "device",
)
_PASSED_ON = (
    "steps",
    "seed",
    "out",
    "log_dir",
    "save_every",
    "threads",
    "env_threads",
    "device",
    "plans",
    "timed_plans",
    "width",
    "rounds",
    "learning_rate",
    "batch_size",
    "start_from",
    "imitate",
    "imitation_steps",
)
_tuning = partial(flags.option_under, "The network and its learning")
_seeing = partial(flags.option_under, "What the agent sees and is paid")
_where = partial(flags.option_under, "Where it runs")


@command("train-policy", "--env OLTSP-Euclidean50-v0 --out agent.safetensors")
@flags.files
@click.option("--steps", type=click.IntRange(1), default=250_000, show_default=True)
@flags.seed
@click.option("--out", type=flags.PATH, required=True, help="The checkpoint to write.")
@click.option("--mixture", is_flag=True, help="All spaces, sizes and many settings.")
@click.option(
    "--start-from", type=flags.PATH, help="A checkpoint or a shipped agent to go on from."
)
@click.option(
    "--plans", type=click.IntRange(0), help="How many plans the agent sees [0, or as --start-from]."
)
@click.option("--tasks", is_flag=True, help="With --mixture: mostly the benchmark's tasks.")
@click.option("--timed", is_flag=True, help="With --mixture: predict release times, with noise.")
@_seeing("--timed-plans", is_flag=True, default=None, help="Use predicted times, also in plans.")
@_seeing("--coordinates", is_flag=True, default=None, help="Observe the candidates' coordinates.")
@_seeing("--observe-context", is_flag=True, default=None, help="Observe the candidates' context.")
@_seeing("--reward", metavar="NAME", help="hindsight, time, ratio or wait [hindsight].")
@click.option("--imitate", metavar="POLICY", help="Start by imitating this policy.")
@click.option("--imitation-steps", type=click.IntRange(1), default=20_000, show_default=True)
@_tuning("--learning-rate", type=click.FloatRange(0, 1), default=1.2e-3, show_default=True)
@_tuning("--batch-size", type=click.IntRange(2, 4096), default=256, show_default=True)
@_tuning("--width", type=click.IntRange(6, 1024), default=48, show_default=True)
@_tuning("--rounds", type=click.IntRange(1, 16), default=3, show_default=True)
@click.option("--log-dir", type=flags.PATH, help="Where to write TensorBoard logs.")
@click.option(
    "--save-every",
    type=click.FloatRange(0),
    default=30,
    metavar="SECONDS",
    help="How often to save the state that an interrupted run resumes from [30].",
)
@_where("--threads", type=click.IntRange(1), default=1, help="PyTorch's threads [1].")
@_where("--env-threads", type=click.IntRange(1), help="The environment's threads [one a core].")
@_where("--device", default="cpu", help="Where the network learns, such as cuda [cpu].")
@flags.environment
@flags.as_json
def train_policy(mixture: bool, tasks: bool, timed: bool, **given: Any) -> None:
    """Train an agent with PPO, and write it to a checkpoint.

    It trains on --env, on FILES, or on a --mixture of all spaces. After an interruption, the same
    command resumes.
    """
    import training
    from training.cli import inputs, output

    arguments = {key: given[key] for key in _PASSED_ON}
    options = {key: given[key] for key in ("coordinates", "reward")}
    options["context"] = given["observe_context"]
    arguments |= {key: value for key, value in options.items() if value is not None}
    if (tasks or timed) and not mixture:
        raise ValueError(f"--{'tasks' if tasks else 'timed'} applies only with --mixture")
    if mixture:
        arguments["instances"] = given["files"] or None
        arguments["mixture"] = {
            "focus": inputs.kind_of(given),
            "tasks": tasks,
            "timed": timed,
            **inputs.environment_arguments(given),
        }
    else:
        arguments |= inputs.task_of(given)
    report = training.train_policy(**arguments, command=inputs.command_line(_NO_EFFECT_ON_WEIGHTS))
    output.print_report(report, given["as_json"])
