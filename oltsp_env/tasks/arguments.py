"""Turning an environment's keyword arguments into its source, which draws its instances."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from oltsp_env import checks
from oltsp_env.checks import MAX_REQUESTS
from oltsp_env.generators import locations, predictors, releases
from oltsp_env.generators.adversary import Adversary
from oltsp_env.generators.field import FieldLocations
from oltsp_env.generators.habits import HabitualLocations, HabitualReleases
from oltsp_env.generators.patterns import Districts, Orders, Wave
from oltsp_env.generators.predicted_times import NoisyTimes
from oltsp_env.generators.requests import HabitualRequests, SeparateRequests, WholeRequests
from oltsp_env.generators.sources import Generated, Listed, Mixture, Source
from oltsp_env.instance import Instance
from oltsp_env.loaders import loader
from oltsp_env.readers.load import load_instance
from oltsp_env.readers.logs.log import Log
from oltsp_env.spaces.catalog import KINDS, default_space, space_from_dict
from oltsp_env.spaces.space import Space
from oltsp_env.tasks.catalog import task_for
from oltsp_env.tasks.keywords import PredictorLike, named_in
from oltsp_env.tasks.mixture import mixed_settings, with_noisy_times
from oltsp_env.tasks.training_record import SPEED, in_words, unseen_rows

PARTS: dict[str, dict[str, type]] = {
    "locations": {
        "uniform": locations.UniformLocations,
        "clustered": locations.ClusteredLocations,
        "habits": HabitualLocations,
        "field": FieldLocations,
    },
    "releases": {
        "uniform": releases.UniformReleases,
        "poisson": releases.PoissonReleases,
        "bursts": releases.BurstReleases,
        "all-at-once": releases.AllAtOnce,
        "habits": HabitualReleases,
    },
    "requests": {"wave": Wave, "districts": Districts, "orders": Orders},
    "predictor": {
        "noisy": predictors.NoisyPredictions,
        "perfect": predictors.PerfectPredictions,
        "random": predictors.RandomPredictions,
        "scaled": predictors.ScaledPredictions,
    },
}
DEFAULT_PREDICTOR = predictors.NoisyPredictions()
_IMPLIED_PREDICTORS = {"noise": "noisy", "share": "random", "eta": "scaled"}


class _Arguments:
    """The user's keyword arguments and a task's defaults, with a record of the names that are read.

    The caller refuses any given argument that is not in `asked`. Defaults may go unused.
    """

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        self.defaults: dict[str, Any] = {}
        self.asked: dict[str, None] = {}

    def get(self, name: str, default: Any = None) -> Any:
        """Return an argument's given value, or else the task's default, or else `default`.

        A given value of None counts as not given. The name is recorded in `asked`, so that the
        argument is not later refused as having no effect.
        """
        self.asked[name] = None
        given = self.given.get(name)
        return self.defaults.get(name, default) if given is None else given

    def some(self, names: list[str]) -> dict[str, Any]:
        """Return a dict of the named arguments that are given, or that have a task's default.

        A given value comes before a default. All the names are recorded in `asked`, so that these
        arguments are not later refused as having no effect.
        """
        self.asked.update(dict.fromkeys(names))
        values = {**self.defaults, **self.given}
        return {name: values[name] for name in names if name in values}

    def part(self, name: str, default: Any) -> Any:
        """Build the generator that the argument `name` asks for, or `default` if it has no value.

        `name` is "locations", "releases", "requests" or "predictor". The value may be a built-in
        generator's name, whose parameters are read from the other arguments, or a dict of its name
        and fields. A callable or None is returned as it is. Anything else is a `ValueError`.
        """
        value = self.get(name, default)
        if value is None or callable(value):
            return value
        if isinstance(value, Mapping):  # as in a spec's JSON
            fields = dict(value)
            if not isinstance(kind := fields.pop("name", None), str) or kind not in PARTS[name]:
                raise _refusal(name, kind or value)
            return PARTS[name][kind](**fields)
        if not isinstance(value, str) or value not in PARTS[name]:
            raise _refusal(name, value)
        build = PARTS[name][value]
        return build(**self.some([field.name for field in dataclasses.fields(build)]))

    def noisy_times(self) -> NoisyTimes | None:
        """Return the predictor of release times that `release_noise` asks for, if any."""
        noise = self.get("release_noise")
        return None if noise is None else NoisyTimes(noise)

    def predictor(self, default: Any) -> Any:
        """Build the predictor of locations that the arguments ask for, or else `default`.

        The argument `predictor` may be a name, a callable, a checkpoint's path, or the result of
        `train_predictor`. Without it, the argument `noise` chooses the predictor "noisy", `share`
        chooses "random", and `eta` chooses "scaled".
        """
        # An argument that a pattern of requests has taken for itself implies no predictor.
        implying = {key: name for key, name in _IMPLIED_PREDICTORS.items() if key not in self.asked}
        given = self.get("predictor")
        if isinstance(given, Mapping) and hasattr(given, "predictor"):  # A training's report.
            return given.predictor
        if hasattr(given, "fit") or hasattr(given, "forward"):
            raise ValueError(
                f"predictor is a {type(given).__name__}, which is a model from context to "
                "coordinates: make a predictor of it with training.train_predictor(model=...)"
            )
        is_named = isinstance(given, str) and given in PARTS["predictor"]
        if isinstance(given, str | os.PathLike) and not is_named and os.path.isfile(given):
            return loader("predictor")(given)
        if given is None and not self.given.keys() & implying.keys():
            self.asked.update(dict.fromkeys(implying))  # Any one of them would count.
        implied = (
            name
            for values in (self.given, self.defaults)
            for key, name in implying.items()
            if key in values
        )
        return self.part("predictor", next(implied, default))


def _refusal(part: str, value: object) -> ValueError:
    """Return the error for a bad value of an argument such as "releases", listing good ones."""
    others = {
        "locations": "or a function (rng, space, shape)",
        "releases": "an adversary, or a function (rng, shape)",
        "requests": "or a function (rng, space, shape)",
        "predictor": "the path of a checkpoint, or a function (rng, batch) that may call a model",
    }
    names = ", ".join(PARTS[part])
    return ValueError(f"{part} must be one of {names}, {others[part]}; got {checks.shown(value)}")


def make_source(kind: str | Source, **given: Any) -> Source:
    """Build a source (an object that draws instances) from the keyword arguments in `given`.

    `kind` says which source to build: a kind of space such as "ring", a benchmark task's name,
    "mixture" for a mix of many settings, or "instances" for a fixed list. If `kind` is already a
    source, it is returned unchanged. An argument that would have no effect raises an error.
    """
    source, names = source_and_names(kind, given)
    checks.arguments("the environment", given, names)
    return source


def source_and_names(kind: str | Source, given: Mapping[str, Any]) -> tuple[Source, list[str]]:
    """Return a source (an object that draws instances), and the names of the arguments it uses.

    `kind` says which source to build: a kind of space such as "ring", a benchmark task's name,
    "mixture" for a mix of many settings, or "instances" for a fixed list. `given` holds keyword
    arguments. The returned names are those of all arguments that affect this source, whether given
    or not. Other arguments are ignored here, and the caller can use the names to refuse them.

    If `kind` is already a source, it is returned with no names. If `given["releases"]` is an
    `Adversary` and `kind` is not "mixture", that adversary is returned as the source.
    """
    if not isinstance(kind, str):
        return kind, []
    if kind == "mixture":
        return _mixture(**given)
    if isinstance(given.get("releases"), Adversary):
        return given["releases"], ["releases"]
    arguments = _Arguments(given)
    source = _listed(arguments) if kind == "instances" else _generated(kind, arguments)
    return source, list(arguments.asked)


def predictor_for(predictor: PredictorLike | None = None, **parameters: object) -> Any:
    """Build a predictor of request locations from a name, a callable or a checkpoint's path.

    The result of `train_predictor` is accepted too. `parameters` configure a predictor that is
    given by name, and a parameter that would have no effect raises an error. If `predictor` is
    None, the parameter `noise` selects the predictor "noisy", `share` selects "random", and `eta`
    selects "scaled". With none of these, the predictor is "noisy".
    """
    arguments = _Arguments({"predictor": predictor, **parameters})
    found = arguments.predictor(DEFAULT_PREDICTOR)
    checks.arguments("the predictor", parameters, arguments.asked)
    return found


def has_whole_requests(kind: str, given: Mapping[str, object]) -> bool:
    """Say whether a task draws places and release times together, by the argument `requests`.

    That holds if `requests` is in `given`, or among the defaults of the task named `kind`. Such a
    task takes no `locations` or `releases`.
    """
    return "requests" in {*task_for(kind).defaults, *named_in(given)}


def generators_of(predictor: object) -> dict[str, Any]:
    """Return the generators that a learned predictor was trained on, as environment arguments.

    The keys are "locations" and "releases", each only if the predictor carries that generator. A
    task should use them, since the predictor understands only the request features (the context)
    that they draw. For any other predictor the dict is empty.
    """
    attributes = {"locations": "locations", "releases": "habitual_releases"}
    brought = {part: getattr(predictor, name, None) for part, name in attributes.items()}
    return {part: one for part, one in brought.items() if one}


def request_range(count: int | Sequence[int]) -> tuple[int, int]:
    """Check `n_requests`, a number or a pair, and return the fewest and the most that it allows."""
    span = checks.sequence("n_requests", count, 2) if np.ndim(count) else [count, count]
    fewest = checks.whole("n_requests", span[0], 0, MAX_REQUESTS)
    return fewest, checks.whole("n_requests", span[1], fewest, MAX_REQUESTS)


def _mixture(
    focus: str | None = None,
    large: bool | None = None,
    tasks: bool = False,
    timed: bool = False,
    **given: Any,
) -> tuple[Mixture, list[str]]:
    """Build the instance source of `OLTSP-Mixture-v0`, and return it with its arguments' names.

    The source draws each episode from one of many settings, each a kind of space with arguments.
    `focus` is a kind of space to draw more often, `large` adds settings of 15 to 130 requests,
    `tasks` adds the benchmark's tasks, and `timed` adds predicted release times.

    The arguments in `given` override those of every setting. The exception is `closed` together
    with a `focus`: then `closed` only chooses which variant of the focus is drawn more often, with
    or without the return to the origin. By default, `large` is true only if `given` overrides
    nothing.
    """
    closed = checks.flag("closed", given.pop("closed", True)) if focus else True
    large = not given if large is None else checks.flag("large", large)
    settings = mixed_settings(focus, closed, large, checks.flag("tasks", tasks))
    settings = with_noisy_times(settings) if checks.flag("timed", timed) else settings
    sources, names = zip(
        *(source_and_names(kind, own | given) for _, kind, own in settings), strict=True
    )
    shared = [name for name in names[0] if all(name in own for own in names)]
    mixture = Mixture(sources, [weight for weight, *_ in settings])
    return mixture, [*shared, "focus", "large", "tasks", "timed"]


def _generated(kind: str, arguments: _Arguments) -> Generated:
    """Build the source that draws random instances for a kind of space or a task's name."""
    kind, defaults = task_for(kind)
    arguments.defaults |= defaults
    sizes = request_range(arguments.get("n_requests", 10))
    whole = arguments.part("requests", None)
    predictor = arguments.predictor(DEFAULT_PREDICTOR if whole is None else None)
    arguments.defaults |= generators_of(predictor)
    if (grid := arguments.get("grid")) is not None:
        grid = checks.positive("grid", grid)
        if isinstance(predictor, predictors.ScaledPredictions) and predictor.eta:
            raise ValueError("predictions on a grid cannot have an exact eta: give noise instead")
    return Generated(
        space := _space(kind, arguments),
        checks.flag("closed", arguments.get("closed", True)),
        *sizes,
        _separate_requests(arguments) if whole is None else WholeRequests(whole, space),
        predictor,
        arguments.noisy_times(),
        grid,
    )


def _separate_requests(arguments: _Arguments) -> SeparateRequests:
    """Build the generator of requests from the arguments `locations` and `releases`."""
    places, times = arguments.part("locations", "uniform"), arguments.part("releases", "uniform")
    if isinstance(times, HabitualReleases):
        return HabitualRequests(places, times)
    return SeparateRequests(places, times)


def _space(kind: str, arguments: _Arguments) -> Space | Callable[[np.random.Generator], Space]:
    """Return the space that the arguments ask for, or a function that draws a random space.

    Without the argument `space`, it is the default space of the `kind`, shaped by arguments such as
    `petals` or `dim`. `space` may be a `Space`, a dict of its fields, an instance's file, a
    function, or "random". For a kind that has no random form, "random" gives the default space.
    """
    space = arguments.get("space")
    if space is None:
        return default_space(kind, **arguments.some(list(KINDS[kind].default)))
    if space == "random":
        return KINDS[kind].random or default_space(kind)
    if isinstance(space, str | os.PathLike):
        if not os.path.isfile(space):
            raise ValueError(
                f"space must be a Space, its fields, a file or 'random'; got {space!r}"
            )
        return load_instance(space).space
    if isinstance(space, Space) or callable(space):
        return space
    return space_from_dict({"kind": kind, **space} if isinstance(space, Mapping) else space)


def _listed(arguments: _Arguments) -> Listed:
    """Build a source that supplies the fixed instances named by the argument `instances`.

    That argument may hold instances, their files, or logs. A log is a record of real requests,
    which is cut into instances. Warn if the predictor was trained on a log, and some requests in
    the given logs date from before or at the end of its training data.
    """
    given = arguments.get("instances")
    if given is None:
        raise ValueError("instances is required: pass a list of instances, or of their files")
    instances, labels = [], []
    pasts: list[Any] = []
    items = given if isinstance(given, list | tuple) else [given]
    predictor = arguments.predictor(None)
    logs = [item for item in items if isinstance(item, Log)]
    if seen := sum(len(log) - len(unseen_rows(log, predictor)) for log in logs):
        message = f"the predictor was trained on {seen} of these rows, which flatters it"
        warnings.warn(message, stacklevel=2)
    for item in items:
        if isinstance(item, str | os.PathLike):
            item = load_instance(item)
        instances += item.instances() if isinstance(item, Log) else [as_instance(item)]
        labels += item.labels() if isinstance(item, Log) else [""]
        pasts += item.pasts() if isinstance(item, Log) else [None]
    if (closed := arguments.get("closed")) is not None:
        instances = [instance.replace(closed=closed) for instance in instances]
    in_turn = checks.flag("in_turn", arguments.get("in_turn", False))
    listed = Listed(instances, predictor, in_turn, arguments.noisy_times())
    listed.labels = labels if any(labels) else None
    listed.pasts = pasts
    if speeds := {in_words(log.frame["speed"]) for log in logs}:
        listed.conditions = {SPEED: " and ".join(sorted(speeds))}
    return listed


def as_instance(value: Instance | Mapping[str, Any]) -> Instance:
    """Return an `Instance` as it is, or build one from the dict that `Instance.to_dict` gives."""
    return value if isinstance(value, Instance) else Instance.from_dict(value)
