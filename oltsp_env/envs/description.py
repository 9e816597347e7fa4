"""A whole task as one value, which environments and functions make from their arguments."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from oltsp_env import checks
from oltsp_env.envs.in_advance import widths_of
from oltsp_env.envs.options import Options
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.generators.sources import Source, release_process
from oltsp_env.tasks.arguments import source_and_names
from oltsp_env.tasks.keywords import Default, EnvironmentArguments, OptionArguments, named_in

OPTION_NAMES = tuple(OptionArguments.__annotations__)
# The arguments that decide a release process.
PROCESS_NAMES = "requests", "releases", "horizon", "bursts", "customers", "days", "world", "grid"


@dataclass(frozen=True)
class Description:
    """A task: where its instances come from, how a model plays them, and what a planner is told.

    Attributes
    ----------
    source
        What draws the instances.
    options
        The settings for a model's observations, actions and rewards.
    releases
        The process of the release times, for the policies that plan with it.
    given
        The arguments that the user named.
    """

    source: Source
    options: Options = field(default_factory=Options)
    releases: ReleaseProcess | None = None
    given: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        kind: str | Source,
        arguments: Mapping[str, Any],
        taker: Callable[..., Any] | None = None,
        beside: str | None = None,
    ) -> Self:
        """Build the description of an environment's task from the user's keyword arguments.

        The description holds the source of the instances, the options for observations, actions and
        rewards, and the distribution of release times. An argument that would have no effect raises
        a `ValueError` that names it.

        Parameters
        ----------
        kind
            Where the instances come from: the name of a kind of space or of a task, "mixture",
            "instances" (those listed in `arguments`), or a `Source` object.
        arguments
            The keyword arguments that the user gave.
        taker
            The function or class that the user called. Only the arguments in its signature are
            accepted. With None, any argument of the environment that applies is accepted.
        beside
            For listed instances, the name of a kind of task whose distribution of release times
            they are assumed to follow. Planning policies are given that distribution.
        """
        given = named_in(arguments)
        own, taken = _parameters_of(taker)
        usable = {name: given[name] for name in given if name in taken or name == "instances"}
        source, applying = source_and_names(kind, _without(usable, OPTION_NAMES))
        releases = release_process(source)
        if beside not in (None, "instances"):
            of_process = {name: usable[name] for name in PROCESS_NAMES if name in usable}
            generated, names = source_and_names(str(beside), of_process)
            releases = release_process(generated)
            applying += [name for name in names if name in PROCESS_NAMES and releases]
        applying = [name for name in [*applying, *OPTION_NAMES] if name in taken or name in own]
        name = "the environment" if taker is None or inspect.isclass(taker) else taker.__name__
        checks.arguments(name, given, list(dict.fromkeys([*applying, *own])))
        options = Options.of(**{name: given[name] for name in OPTION_NAMES if name in given})
        widths = widths_of(source, bool(options.coordinates), bool(options.context))
        options = replace(options, **widths._asdict())
        return cls(source, options, releases, given)


def _parameters_of(taker: Callable[..., Any] | None) -> tuple[list[str], list[str]]:
    """Return the parameter names of the function `taker` as two lists: (other names, task names).

    Task names are the keywords that configure the environment, such as `n_requests`. They are
    recognised by having the default value `Default.OF_THE_TASK`. The parameter `kind` is in neither
    list. If `taker` is None, the first list is empty and the second has every task name.
    """
    if taker is None:
        return [], list(EnvironmentArguments.__annotations__)
    parameters = inspect.signature(taker).parameters
    taken = [name for name, one in parameters.items() if one.default is Default.OF_THE_TASK]
    return list(_without(parameters, ("kind", *taken))), taken


def _without(values: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in names}
