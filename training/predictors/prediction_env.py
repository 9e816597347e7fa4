"""An environment in which the agent is the predictor."""

from typing import Any, Unpack

import gymnasium as gym
import numpy as np

from baselines import Policy, as_policy, make_policy, run
from oltsp_env import Graph, Instance, checks
from oltsp_env.envs.description import Description
from oltsp_env.generators.sources import InstanceStream, Source, stream_for
from oltsp_env.tasks.arguments import has_whole_requests
from oltsp_env.tasks.keywords import Instances, SourceArguments, named_in, spelled_out
from training.evaluation.playing.effects import warn_of_no_effect

_ANCHORS = 256
_LARGEST = 1e18  # Gymnasium wants finite bounds.


class PredictionEnv(gym.Env):
    """A Gymnasium environment in which the agent makes the predictions, and a fixed policy drives.

    An episode has one step. The agent sees the contexts of an instance's requests, and answers with
    a predicted place for each. `policy` then plays the whole instance with those predictions.

    Actions
        On a graph, an index into `anchors` for each request. In Euclidean space, the coordinates of
        all requests in one flat array.
    Observations
        The contexts of all requests in one flat array, padded with zeros if an instance has fewer
        requests than the most.
    Rewards
        Minus the policy's ratio: its makespan divided by the offline optimum, or by the best known
        route where the optimum is not proven.

    Parameters
    ----------
    kind
        The kind of space, such as "flower", "ring" or "euclidean", or a source of instances.
    policy
        The policy that drives, or its name.
    anchors
        The points that can be predicted on a graph. By default they are 256 evenly spaced points.
    instances
        Your own instances, files or log, in place of generated instances. They need contexts.
    **arguments
        What to draw instances from, as for `gym.make`. `locations` defaults to "habits".

    Attributes
    ----------
    policy
        The policy that drives.
    anchors
        The points that an action chooses from, or None in Euclidean space.
    instance
        The instance that the last `reset` drew.

    Raises
    ------
    ValueError
        If the instances have no contexts, or do not share one space.

    Examples
    --------
    >>> env = training.PredictionEnv("euclidean", n_requests=3)
    >>> contexts, _ = env.reset(seed=0)
    >>> truth = env.instance.locations.ravel()
    >>> _, reward, done, _, info = env.step(truth)
    >>> info["eta"], done, reward == -info["ratio"]
    (0.0, True, True)
    """

    @spelled_out
    def __init__(
        self,
        kind: str | Source = "flower",
        policy: str | Policy = "la-swag",
        anchors: np.ndarray | None = None,
        *,
        instances: Instances | None = None,
        **arguments: Unpack[SourceArguments],
    ) -> None:
        given = named_in(arguments) | ({} if instances is None else {"instances": instances})
        if isinstance(kind, str) and kind != "instances" and not has_whole_requests(kind, given):
            given.setdefault("locations", "habits")
        task = Description.of(kind, given, PredictionEnv)
        self._source = task.source
        self.policy = (
            make_policy(policy, releases=task.releases)
            if isinstance(policy, str)
            else as_policy(policy)
        )
        example = InstanceStream.seeded(self._source, 0).instances(20)
        contexts = [instance.context for instance in example if instance.context is not None]
        if not contexts or len({instance.space for instance in example}) > 1:
            raise ValueError("the instances must have contexts, and share one space")
        space = example[0].space
        capacity = self._source.capacity
        self._shape = capacity, contexts[0].shape[1]
        self.observation_space = gym.spaces.Box(
            -_LARGEST, _LARGEST, (np.prod(self._shape),), np.float64
        )
        self.anchors = None
        if isinstance(space, Graph):
            evenly = space.at_shares((np.arange(_ANCHORS) + 0.5) / _ANCHORS, 1.0)
            self.anchors = evenly if anchors is None else space.points(anchors)
            self.action_space = gym.spaces.MultiDiscrete([len(self.anchors)] * capacity)
        else:
            unused = [] if anchors is None else ["anchors"]
            warn_of_no_effect(unused, "in Euclidean space, where an action holds coordinates")
            self.action_space = gym.spaces.Box(-_LARGEST, _LARGEST, (capacity * space.width,))
        self._stream: InstanceStream | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Draw an instance, and return its requests' features (contexts) and an empty info."""
        super().reset(seed=seed)
        self._stream = stream_for(self._source, self.np_random, self._stream)
        [self.instance] = self._stream.instances(1)
        return self._observe(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Let the policy play the instance with the predictions in `action`, and end the episode.

        The reward is minus the ratio of the policy's makespan to the offline optimum, or to the
        best known route if the optimum is not proven. The info has the "makespan", that "ratio",
        the prediction error "eta", and "exact", which says whether the optimum is proven.
        """
        result = run(self.policy, self._with_predictions(np.asarray(action)))
        ratio = result.ratio_interval[0]
        eta = result.eta_interval[0]
        info = {"makespan": result.makespan, "ratio": ratio, "eta": eta, "exact": result.exact}
        return self._observe(), -ratio, True, False, info

    def _with_predictions(self, action: np.ndarray) -> Instance:
        """Return a copy of the current instance, with the predicted locations that `action` gives.

        On a graph, the action holds an index into the points `anchors` for each request. In
        Euclidean space it holds all the coordinates, in one flat array.
        """
        instance = self.instance
        if self.anchors is None:
            points = action.astype(float).reshape(-1, instance.space.width)
        elif action in self.action_space:
            points = self.anchors[action]
        else:
            raise ValueError(f"action must index the anchors, got {checks.shown(action)}")
        return instance.replace(predictions=points[: instance.n])

    def _observe(self) -> np.ndarray:
        """Return the features (contexts) of the current requests as a flat, zero-padded array."""
        context = np.zeros(self._shape)
        if self.instance.context is not None:
            context[: self.instance.n] = self.instance.context
        return context.ravel()
