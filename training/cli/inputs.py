"""Turning a command's flags into instances, and into the arguments of the public functions."""

import json
import os
import shlex
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import click
import numpy as np

from baselines.models.imported import is_imported, made_by
from oltsp_env import Instance, Log, checks, load_instance, read_log
from oltsp_env.tasks.arguments import predictor_for
from oltsp_env.tasks.ids import IDS
from oltsp_env.tasks.keywords import PredictorLike
from training.cli.flags import ENVIRONMENT_KEYS, LOG_KEYS, READ_LOG_KEYS

Flags = Mapping[str, Any]


def environment_arguments(flags: Flags) -> dict[str, Any]:
    """Return the environment's keyword arguments that the user gave as flags.

    Requests or a predictor named as FILE.py:NAME are imported.
    """
    given = {key: flags[key] for key in ("closed", *ENVIRONMENT_KEYS) if flags.get(key) is not None}
    if is_imported(given.get("requests", "")):
        given["requests"] = made_by(given["requests"], "requests")
    return given | (
        {"predictor": predictor_named(given["predictor"])} if "predictor" in given else {}
    )


def predictor_named(name: str) -> PredictorLike:
    """Import the predictor that FILE.py:NAME stands for, or return any other name unchanged.

    The environment builds the predictor for any other name, such as "noisy", since flags such as
    --noise may configure it.
    """
    return predictor_for(made_by(name, "predictor")) if is_imported(name) else name


def is_log(flags: Flags) -> bool:
    """Say whether the flags ask for the files to be read as a log: a table with a request a row.

    They do if any flag that applies only to such tables is given, such as --time or --xy.
    """
    return any(flags.get(key) is not None for key in LOG_KEYS if key != "decimal")


def read_one_log(flags: Flags) -> Log:
    """Read the command's files as one table of requests, cut down by --before, --after and --first.

    Warnings are printed to standard error. The numbers of rows used and skipped are noted in the
    click context, for `row_counts`.
    """
    if not flags["files"] or flags["time"] is None:
        raise ValueError("the flags for a log need a file, and --time COLUMN")
    arguments = {key: flags[key] for key in READ_LOG_KEYS if flags[key] is not None}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        log = read_log(flags["files"], **arguments)
    for warning in caught:
        click.echo(warning.message, err=True)
    if flags["load"] is not None:
        click.echo(f"That load takes the speed {log.frame['speed']:g}.", err=True)
    # Both parts are cut from the whole log, so that shares count alike.
    is_kept = np.ones(len(log), bool)
    for key, keeps_early in (("before", True), ("after", False)):
        if flags[key] is not None:
            is_kept &= log.are_early(flags[key]) == keeps_early
    if not is_kept.any():
        raise ValueError("--before and --after leave none of the log's rows")
    log = log.only(is_kept)
    if flags["first"] is not None:
        log = log.only(np.arange(len(log)) < flags["first"])
    skipped = {reason: len(lines) for reason, lines in log.skipped.items()}
    click.get_current_context().meta["rows"] = {"used": len(log), "skipped": skipped}
    return log


def row_counts() -> dict[str, Any]:
    """Return how many rows of the input table of requests were used and skipped, under "rows".

    The dict is for merging into a report, and is empty if the running command has read no such
    table.
    """
    meta = click.get_current_context().meta
    return {"rows": meta["rows"]} if "rows" in meta else {}


def only_one(instances: list[Instance]) -> Instance:
    """Return the only instance in a list, or raise `ValueError` if there are more or none."""
    if len(instances) != 1:
        raise ValueError(f"this takes one instance, but the input holds {len(instances)}")
    return instances[0]


def read_files(flags: Flags) -> list[Instance]:
    """Read the command's files as instances, and apply --first and --closed or --open to each.

    Each file holds one instance, unless flags such as --time ask for the files to be read as one
    table of requests, which is cut into episodes. `--first N` keeps the first N requests.
    """
    if is_log(flags):
        instances = read_one_log(flags).instances()
    else:
        instances = [load_instance(path, flags["decimal"]) for path in flags["files"]]
    if flags["first"] is not None:
        instances = [instance.first(flags["first"]) for instance in instances]
    if flags["closed"] is not None:
        instances = [instance.replace(closed=flags["closed"]) for instance in instances]
    return instances


def kind_of(flags: Flags) -> str | None:
    """Return the kind of task in the id that --env gives, such as "flower" for OLTSP-Flower-v0.

    Without that flag the result is None. An unknown id raises `ValueError`.
    """
    env = flags["env"]
    return None if env is None else checks.choice("--env", env.removeprefix("oltsp_env:"), IDS)


def task_of(flags: Flags) -> dict[str, Any]:
    """Turn the flags that choose the instances into keyword arguments for `compare` and the like.

    The result has "env", the environment's arguments that were given as flags and, if the command
    names files, their content as "instances".
    """
    kind_of(flags)
    task = {"env": flags["env"], **environment_arguments(flags)}
    if not flags.get("files"):
        check_env_flags(flags)
        return task
    return task | {"instances": read_one_log(flags) if is_log(flags) else read_files(flags)}


def check_env_flags(flags: Flags) -> None:
    """Raise `ValueError` if --env is missing, or a flag for files, such as --time, is given.

    This is for a command that was given no files.
    """
    if flags["env"] is None:
        raise ValueError("give --env ID, such as --env OLTSP-Flower-v0, or a file")
    for key in ("first", *LOG_KEYS):
        if flags.get(key) is not None:
            raise ValueError(f"--{key.replace('_', '-')} applies to files, not to --env")


def policies_of(names: list[str], flags: Flags) -> dict[str, str | list[str]]:
    """Return the policies to play by their labels, from --policies and each --group.

    A group is several policies that are reported as one, such as the training seeds of a method.
    Its value is the list of its members' names. If --policies is not given, any groups replace the
    default policies.
    """
    groups: dict[str, str | list[str]] = {}
    for group in flags["group"]:
        label, _, members = group.partition("=")
        if not (label and members):
            raise ValueError(f"--group must be like LABEL=A,B,C, got {group!r}")
        groups[label] = [member.strip() for member in members.split(",")]
    source = click.get_current_context().get_parameter_source("policies")
    is_default = source is click.core.ParameterSource.DEFAULT
    return groups | {name: name for name in names if not (groups and is_default)}


def run_arguments(flags: Flags) -> dict[str, Any]:
    """Return the command's --episodes, --seed, --workers and --scheduler as keyword arguments."""
    if flags["workers"] is not None and flags["scheduler"] is not None:
        raise ValueError("give either --workers or --scheduler: a cluster has its own workers")
    return {key: flags[key] for key in ("episodes", "seed", "workers", "scheduler") if key in flags}


def command_line(leaving_out: Collection[str]) -> str:
    """Rebuild the running command as a line for the shell, without the flags in `leaving_out`.

    The flags appear in a fixed order. A flag that takes a value is left out if it has its default.
    """
    context = click.get_current_context()
    words = ["oltsp", str(context.info_name)]
    for parameter in context.command.params:
        value = context.params.get(str(parameter.name))
        if parameter.name in leaving_out or value is None or value == ():
            continue
        if isinstance(parameter, click.Argument):
            words += map(os.fspath, value)
        elif isinstance(value, bool):
            words += parameter.opts[:1] if value else parameter.secondary_opts[:1]
        elif isinstance(value, tuple):
            words += [word for one in value for word in (parameter.opts[0], one)]
        elif value != parameter.default:
            words += [parameter.opts[0], _spelt(value)]
    return shlex.join(words)


def _spelt(value: object) -> str:
    """Write a flag's parsed value as it would be typed on the command line."""
    if isinstance(value, dict):
        return json.dumps(value)
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
