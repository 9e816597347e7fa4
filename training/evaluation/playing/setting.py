"""What a public function plays on: an id, an environment, or instances, with their arguments."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from baselines.models.mirror_env import MirrorEnv
from baselines.models.types import EnvLike
from baselines.models.wrappers import Offer, base_of
from oltsp_env import Instance, Log, PerfectPredictions, checks
from oltsp_env.envs.description import OPTION_NAMES, Description
from oltsp_env.generators.adversary import Adversary
from oltsp_env.generators.predictors import Predictor
from oltsp_env.generators.sources import Generated, InstanceStream, Listed, Source, release_process
from oltsp_env.simulator.episodes import usual_step_limit
from oltsp_env.tasks.arguments import PARTS, generators_of, predictor_for
from oltsp_env.tasks.ids import kind_of
from oltsp_env.tasks.keywords import Instances, PredictorLike, named_in
from oltsp_env.tasks.training_record import (
    Conditions,
    TrainingRecord,
    caveats_in_words,
    conditions_of,
    in_words,
    record_of,
    unseen_rows,
)
from training.evaluation.playing.effects import check_options, check_process
from training.evaluation.playing.episodes import repredicted
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.provenance import Provenance
from training.evaluation.types import Policies


@dataclass(frozen=True)
class Setting(Description):
    """A task's description, with what a report needs to know of where it came from.

    Attributes
    ----------
    env
        The user's environment, for the models that hold none.
    predictors
        The records of the predictors that are scored, by the names that a report gives them.
    left_out
        A note on the rows of a log that are not played, if there are any.
    """

    env: Any = None
    conditions: Conditions = field(default_factory=dict)
    predictors: Mapping[str, TrainingRecord] = field(default_factory=dict)
    left_out: str | None = None

    @classmethod
    def read(
        cls,
        env: EnvLike | Adversary | None,
        instances: Instances | None = None,
        arguments: Mapping[str, Any] | None = None,
        taker: Callable[..., object] | None = None,
        predictors: Mapping[str, Predictor] | None = None,
    ) -> "Setting":
        """Check the arguments of a function such as `compare`, and return the task they describe.

        `taker` is that function, whose signature says which arguments apply. `predictors` are
        further predictors to be scored, beside the one among the arguments.
        """
        if env is None and instances is None:
            raise ValueError("give env, which is an id or an environment, or instances")
        arguments = named_in(arguments or {})
        scored = dict(predictors or {})
        if (own := _own_predictor(arguments.get("predictor"))) is not None:
            arguments["predictor"] = own
        made = None if env is None or isinstance(env, str) or hasattr(env, "draw") else env
        base = None if made is None else base_of(made)
        if base is not None and (chosen := [name for name in OPTION_NAMES if name in arguments]):
            raise ValueError(f"give {chosen[0]} to gym.make, since env is already made")
        origin: Any = kind_of(env) if isinstance(env, str) else env if base is None else base.source

        left_out = None
        if instances is not None:
            arguments["instances"], left_out = _unseen(instances, [own, *scored.values()])
            beside = origin if isinstance(origin, str) else None
            task = cls.of("instances", arguments, taker, beside)
            if not isinstance(origin, str | None):
                task = replace(task, releases=release_process(origin))
        elif isinstance(origin, str):
            task = cls.of(origin, _shared_generators(scored, arguments) | arguments, taker)
        else:
            task = cls.of(origin, arguments, taker)

        if (own := getattr(task.source, "predictor", None)) is not None:
            scored = {getattr(own, "name", ""): own} | scored
        return replace(
            task,
            options=task.options if base is None else base.options,
            env=made,
            conditions=conditions_of(task.source),
            predictors={f"the predictor {name}": record_of(one) for name, one in scored.items()},
            left_out=left_out,
        )

    @property
    def adversary(self) -> Adversary | None:
        """The adversary that builds the instances during play, or None if there is none."""
        return self.source if isinstance(self.source, Adversary) else None

    @property
    def step_limit(self) -> int:
        """The most decisions that the environment allows any policy in an episode."""
        sources = [self.source, *([] if self.env is None else [base_of(self.env).source])]
        return self.options.step_limit or usual_step_limit(max(one.capacity for one in sources))

    @property
    def offer(self) -> Offer:
        """The environment lent to a trained model that has none, to build the model's observations.

        This is the user's environment if one was given. Otherwise one is made from the task's
        options, and `is_a_guess` is set, since the model may have been trained with other options.
        """
        if self.env is not None:
            return Offer(self.env)
        return Offer(MirrorEnv(self.source, self.options), is_a_guess=True)

    def policy_set(self, policies: Policies, seed: int) -> PolicySet:
        """Load the user's policies, and warn of or refuse arguments that affect none of them."""
        policy_set = PolicySet.of(policies, seed, self.releases, self.offer, self.step_limit)
        check_options(self.given, policy_set)
        if isinstance(self.source, Listed):
            check_process(self.given, policy_set, "the instances have their own release times")
        policy_set.warn()
        return policy_set

    def instances(self, episodes: int | None, seed: int, default: int) -> list[Instance]:
        """Return the instances to play, which are freshly drawn or else taken from the user's list.

        There are `episodes` of them. If that is None, `default` instances are drawn, or each listed
        instance is taken once. A list that is too short is repeated only if its instances get new
        predictions, and otherwise gives fewer. A warning says if a predictor was trained on these
        instances, or on a task with other settings. A task with an adversary has no fixed
        instances, and is refused.
        """
        drawn = self._drawn(episodes, seed, default)
        for label, record in self.predictors.items():
            for note in caveats_in_words(label, record.caveats(drawn, self.conditions)):
                warnings.warn(note, stacklevel=3)
        return drawn

    def _drawn(self, episodes: int | None, seed: int, default: int) -> list[Instance]:
        """Return `episodes` instances, generated from `seed` or taken from the user's list.

        If `episodes` is None, `default` instances are generated, or each listed instance is taken
        once. If the task has a predictor or noisy predicted times, listed instances get new
        predictions and repeat as needed. Otherwise a short list gives fewer. A task with an
        adversary is refused.
        """
        source = self.source
        if episodes is not None:
            episodes = checks.whole("episodes", episodes, 1)
        if isinstance(source, Adversary):
            raise ValueError(
                "an adversary has no instances to share: play it with compare or baselines.run"
            )
        if not isinstance(source, Listed):
            return InstanceStream.seeded(source, seed).instances(episodes or default)
        listed = source.instances
        if source.predictor is None and source.noisy_times is None:
            return listed[:episodes]
        in_turn = [listed[index % len(listed)] for index in range(episodes or len(listed))]
        for predictor, own_seed in ((source.predictor, seed), (source.noisy_times, [seed, 1])):
            in_turn = in_turn if predictor is None else repredicted(in_turn, predictor, own_seed)
        return in_turn

    def labels(self, instances: Sequence[Instance]) -> list[str] | None:
        """Return each instance's name in the log of requests that it came from, or else None."""
        labels = getattr(self.source, "labels", None)
        return labels and [labels[episode % len(labels)] for episode in range(len(instances))]

    def provenance(self, instances: Sequence[Instance], policy_set: PolicySet) -> Provenance:
        """Collect the facts for a report's notes: what was played, and what each policy knew."""
        has_times = any(one.predicted_releases is not None for one in instances)
        return Provenance(
            instances,
            self.labels(instances),
            policy_set,
            policy_set.record(),
            shown_times=policy_set.names if has_times else (),
            conditions=self.conditions,
            predictors=self.predictors,
            left_out=self.left_out,
        )

    def without_predictor(self) -> "Setting":
        """Return a copy of the setting in which no predictor changes the predicted places.

        Listed instances then keep their own predictions, and generated instances get perfect ones.
        """
        source: Source = self.source
        if isinstance(source, Generated):
            source = replace(source, predictor=PerfectPredictions())
        elif isinstance(source, Listed):
            source = Listed(source.instances, None, noisy_times=source.noisy_times)
        return replace(self, source=source)


def _own_predictor(given: PredictorLike | None) -> Predictor | None:
    """Load the predictor that the user gave as an object or a file, or else return None.

    The result is None if `given` is None or the name of a built-in predictor. Such a name is
    resolved later, since other arguments such as `noise` go with it.
    """
    is_named = isinstance(given, str) and given in PARTS["predictor"]
    return None if is_named or given is None else predictor_for(given)


def _unseen(
    instances: Instances, predictors: Sequence[Predictor | None]
) -> tuple[list[Any], str | None]:
    """Drop the rows that a predictor was trained on from any log of requests in `instances`.

    Only rows later than the predictor's training data are kept, so that the test is fair. Returns
    what is left, and a note on the dropped rows or None. The note is also given as a warning. If no
    row is left, that is an error.
    """
    items = list(instances) if isinstance(instances, list | tuple) else [instances]
    before = sum(len(item) for item in items if isinstance(item, Log))
    for predictor in predictors:
        items = [unseen_rows(one, predictor) if isinstance(one, Log) else one for one in items]
    after = sum(len(item) for item in items if isinstance(item, Log))
    if after == before:
        return items, None
    if not after:
        raise ValueError("none of the log's rows is later than the predictor's training")
    note = (
        f"Using the {after} rows later than the predictor's training. It was trained on "
        f"the other {before - after}, or on later ones."
    )
    warnings.warn(note, stacklevel=4)
    return items, note


def _shared_generators(
    predictors: Mapping[str, Predictor], arguments: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the generators of places and release times that the predictors were trained on.

    They become the task's defaults, so those that `arguments` already name are left out. Predictors
    that were trained on different generators are refused.
    """
    shared: dict[str, Any] = {}
    for name, predictor in predictors.items():
        for part, generator in generators_of(predictor).items():
            if part not in arguments and shared.setdefault(part, generator) != generator:
                raise ValueError(
                    f"the predictor {name} learned the {part} {in_words(generator)}, and another "
                    f"{in_words(shared[part])}: study them apart, or give {part} to play both on"
                )
    return shared
