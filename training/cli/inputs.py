"""From a command's flags to instances."""

import json
import os
import shlex
from collections.abc import Collection, Mapping
from typing import Any

import click
import numpy as np

from oltsp_env import Instance, checks, load_instance
from oltsp_env.envs.registration import IDS
from oltsp_env.generators.arguments import make_source
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.sources import InstanceStream, Listed, Source, with_predictions
from training.cli.flags import ENVIRONMENT_KEYS
from training.evaluation.episodes import Lineup
from training.evaluation.workers import Workers

Flags = Mapping[str, Any]


def environment_arguments(flags: Flags) -> dict[str, Any]:
    return {key: flags[key] for key in ("closed", *ENVIRONMENT_KEYS) if flags.get(key) is not None}


def read_files(flags: Flags) -> list[Instance]:
    instances = [load_instance(path) for path in flags["files"]]
    if flags["first"] is not None:
        instances = [instance.first(flags["first"]) for instance in instances]
    if flags["closed"] is not None:
        instances = [instance.replace(closed=flags["closed"]) for instance in instances]
    return instances


def kind_of(flags: Flags) -> str | None:
    env = flags["env"]
    return None if env is None else checks.choice("--env", env.removeprefix("oltsp_env:"), IDS)


def source_of(flags: Flags) -> Source:
    """What `--env` or the files stand for."""
    kind, arguments = kind_of(flags), environment_arguments(flags)
    if flags.get("files"):
        if kind not in (None, "instances"):
            raise ValueError(f"give either --env {flags['env']} or files, not both")
        return make_source("instances", instances=read_files(flags), **arguments)
    if kind is None:
        raise ValueError("give --env ID, such as --env OLTSP-Flower-v0, or a file")
    if flags.get("first") is not None:
        raise ValueError("--first applies to files; with --env, use --n-requests")
    return make_source(kind, **arguments)


def instances_of(source: Source, episodes: int | None, seed: int, default: int) -> list[Instance]:
    """Fresh instances, or the listed ones in turn. Those repeat only with new predictions."""
    if not isinstance(source, Listed):
        return InstanceStream.seeded(source, seed).instances(episodes or default)
    listed = source.instances
    if source.predictor is None:
        return listed[:episodes]
    rng = np.random.default_rng(seed)
    return [
        with_predictions(Batch.of(listed[i % len(listed)]), source.predictor, rng).instance(0)
        for i in range(episodes or len(listed))
    ]


def lineup_for(source: Source, names: list[str], seed: int) -> Lineup:
    """The planner is told the release process, where there is one."""
    return Lineup(names, seed, getattr(source, "releases", None))


def workers_of(flags: Flags) -> Workers:
    return Workers(flags["workers"])


def command_line(leaving_out: Collection[str]) -> str:
    """The running command, with the flags that differ from their defaults in a fixed order."""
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
        elif value != parameter.default:
            words += [parameter.opts[0], _spelt(value)]
    return shlex.join(words)


def _spelt(value: Any) -> str:
    if isinstance(value, dict):
        return json.dumps(value)
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
