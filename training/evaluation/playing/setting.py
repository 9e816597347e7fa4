"""What an evaluation plays on: an id, an environment, or instances."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from baselines.models.mirror_env import MirrorEnv
from baselines.models.wrappers import base_of
from oltsp_env import Instance, PerfectPredictions, checks
from oltsp_env.envs.options import Options
from oltsp_env.generators.adversary import Adversary
from oltsp_env.generators.sources import Generated, InstanceStream, Listed, Source, release_process
from oltsp_env.simulator.episodes import usual_step_limit
from oltsp_env.tasks.arguments import make_source
from oltsp_env.tasks.ids import source_for
from training.evaluation.playing.episodes import repredicted
from training.evaluation.playing.policy_set import PolicySet


@dataclass(frozen=True)
class Setting:
    source: Source
    env: Any = None  # the user's, for the models that were trained on it
    options: Options = field(default_factory=Options)

    @classmethod
    def of(cls, env: Any, instances: Any = None, **arguments: Any) -> "Setting":
        given = None if env is None or isinstance(env, str) or hasattr(env, "draw") else env
        base = None if given is None else base_of(given)
        chosen = {key: arguments.pop(key) for key in asdict(Options()) if key in arguments}
        if base is not None and chosen:
            raise ValueError(f"give {next(iter(chosen))} to gym.make, since env is already made")
        options = Options.of(**chosen) if base is None else base.options
        if instances is not None:
            return cls(make_source("instances", instances=instances, **arguments), given, options)
        if env is None:
            raise ValueError("give env, which is an id or an environment, or instances")
        if isinstance(env, str):
            return cls(source_for(env, **arguments), None, options)
        return cls(make_source(env if base is None else base.source, **arguments), given, options)

    @property
    def adversary(self) -> Adversary | None:
        return self.source if isinstance(self.source, Adversary) else None

    @property
    def step_limit(self) -> int:
        """That of the environment, for all who play."""
        sources = [self.source, *([] if self.env is None else [base_of(self.env).source])]
        return self.options.step_limit or usual_step_limit(max(one.capacity for one in sources))

    def policy_set(self, policies: Any, seed: int) -> PolicySet:
        """The planner and `best-online` are told the release process, where there is one."""
        env = MirrorEnv(self.source, self.options) if self.env is None else self.env
        return PolicySet.of(policies, seed, release_process(self.source), env, self.step_limit)

    def instances(self, episodes: int | None, seed: int, default: int) -> list[Instance]:
        """Fresh instances, or the listed ones in turn. Those repeat only with new predictions."""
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
        """What a log calls each of those that `instances` gave."""
        labels = getattr(self.source, "labels", None)
        return labels and [labels[episode % len(labels)] for episode in range(len(instances))]

    def without_predictor(self) -> "Setting":
        """The same instances with their own predictions, which are perfect if generated."""
        source = self.source
        if isinstance(source, Generated):
            source = replace(source, predictor=PerfectPredictions())
        elif isinstance(source, Listed):
            source = Listed(source.instances, None, noisy_times=source.noisy_times)
        return replace(self, source=source)
