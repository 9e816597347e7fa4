"""Training an adversary, by REINFORCE, to choose the wrong predictions that harm a policy most.

A "lie" moves one request's prediction away from its true place, towards one of a few targets.
"""

import numpy as np
import torch
from torch import Tensor, nn

from baselines import Policy, run
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.progress import progress_bar
from training.evaluation.smoothness.harmful import FEATURES, Lies
from training.learning import one_thread

_TRIES = 8
_INSTANCES_A_STEP = 4
# The network learns every budget of η in this range, since a smoothness study tries many.
_BUDGETS = 0.02, 0.3
_ENTROPY_BONUS = 0.0005


class LieScorer(nn.Module):
    """A network that scores each way to misplace a prediction. A high score makes it likely."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(FEATURES, 32), nn.Tanh(), nn.Linear(32, 32), nn.Tanh(), nn.Linear(32, 1)
        )

    def forward(self, features: Tensor) -> Tensor:
        """Return a logit for each way to make a prediction wrong. An adversary samples from these.

        One way is to move one request's prediction from its true location towards one of a few
        target points. `features` has the shape [request, target, feature], and the logits have
        [request, target].
        """
        return self.layers(features)[..., 0]

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """Score each way to move a prediction off its true location, without gradients.

        `features` is a NumPy array of the shape [request, target, feature], where a target is a
        point that the prediction may be moved towards. The scores have the shape [request, target].
        """
        with torch.no_grad(), one_thread():
            return self.forward(torch.from_numpy(features)).numpy()


def train_for_harm(stream: InstanceStream, victim: Policy, episodes: int, seed: int) -> LieScorer:
    """Train and return a network that chooses wrong predictions to raise the makespan of `victim`.

    The training is by REINFORCE. The policy `victim` plays about `episodes` episodes, on instances
    from `stream`. Each instance gets a random limit on the prediction error η, from 0.02 to 0.3.
    """
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    scorer = LieScorer()
    optimizer = torch.optim.Adam(scorer.parameters(), 5e-3)
    with progress_bar("Training", episodes) as advance, one_thread():
        for _ in range(-(-episodes // (_TRIES * _INSTANCES_A_STEP))):
            optimizer.zero_grad()
            for instance in stream.instances(_INSTANCES_A_STEP):
                lies = Lies(instance, rng.uniform(*_BUDGETS), rng)
                if lies.room.any():
                    _loss(scorer, lies, victim, rng).backward()
                advance(_TRIES)
            optimizer.step()
    return scorer


def _loss(scorer: LieScorer, lies: Lies, victim: Policy, rng: np.random.Generator) -> Tensor:
    """Return the REINFORCE loss, on one instance, of a network that picks harmful predictions.

    `lies` holds the instance and the ways to move its predictions off their true locations.
    `scorer` rates those ways, several sets of predictions are sampled from its scores, and the
    policy `victim` plays each set. In use, the adversary keeps only its most harmful set. So only
    that set is rewarded, by how far its makespan exceeds that of the second most harmful.
    """
    useless = torch.from_numpy(lies.room == 0)
    scores = scorer.forward(torch.from_numpy(lies.features())).masked_fill(useless, -1e4)
    makespans, likelihoods = [], []
    for _ in range(_TRIES):
        instance, told = lies.tell(scores.detach().numpy(), rng)
        makespans.append(run(victim, instance).makespan)
        likelihoods.append(_log_likelihood(scores, told))
    runner_up = sorted(makespans)[-2]
    gains = (torch.tensor(makespans) / runner_up - 1).clamp(min=0)
    entropy = torch.distributions.Categorical(logits=scores.flatten()).entropy()
    return -(gains * torch.stack(likelihoods)).mean() - _ENTROPY_BONUS * entropy


def _log_likelihood(scores: Tensor, told: list[int]) -> Tensor:
    """Return the log-probability that an adversary samples the choices `told`, in that order.

    A choice moves one request's prediction towards one target point, and is an index into the
    flattened `scores`, whose shape is [request, target]. Each draw is a softmax over the choices of
    the requests whose predictions have not yet been moved.
    """
    total = torch.zeros(())
    unused = list(range(len(scores)))
    for lie in told:
        total = total + scores.flatten()[lie] - scores[unused].logsumexp((0, 1))
        unused.remove(lie // scores.shape[1])
    return total
