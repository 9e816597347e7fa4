"""A small attention network that reads every request's coordinates and context.

It learns from the native vector environment, and is then scored on the wave's test set.
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

import oltsp_env
import training

TASK, EPISODES_AT_ONCE, WIDTH = "OLTSP-Wave20-v0", 256, 32
OPTIONS = {"coordinates": True, "context": True, "pairwise": False, "masks": "useful"}
OPTIONS |= {"reward": "hindsight", "finish": True}
OF_A_REQUEST = "coordinates", "context", "released", "served", "to_location", "from_origin"


class Attention(nn.Module):
    """Every request attends to every other. One logit is for waiting, and one for each request."""

    def __init__(self, seen: gym.spaces.Dict) -> None:
        super().__init__()
        self.n = seen["served"].shape[0]
        features = sum(seen[key].shape[0] for key in OF_A_REQUEST) // self.n
        self.embed = nn.Linear(features + seen["position"].shape[0] + 1, WIDTH)
        self.attend = nn.TransformerEncoderLayer(WIDTH, 4, 2 * WIDTH, 0.0, batch_first=True)
        self.of_a_request, self.of_waiting = nn.Linear(WIDTH, 1), nn.Linear(WIDTH, 1)

    def forward(self, observation: dict[str, np.ndarray]) -> Tensor:
        seen = {key: torch.as_tensor(values) for key, values in observation.items()}
        server = torch.cat([seen["position"], seen["time"] / 4], -1)[:, None].expand(-1, self.n, -1)
        own = [seen[key].unflatten(-1, (self.n, -1)) for key in OF_A_REQUEST]
        requests = self.attend(self.embed(torch.cat([*own, server], -1)))
        # A prior for near requests spares the first minutes of learning.
        scores = self.of_a_request(requests)[..., 0] - 10 * seen["to_location"]
        waiting = self.of_waiting(requests.mean(1)) - 5
        # The actions: wait, go home, go to each prediction, and go to each location.
        logits = torch.cat([waiting, waiting, scores - 3, scores], -1)
        return logits.masked_fill(~seen["action_mask"], -1e9)

    def act(self, observation: dict[str, np.ndarray]) -> int:
        with torch.no_grad():
            return int(self({key: values[None] for key, values in observation.items()}).argmax())


def main(steps: int) -> None:
    torch.manual_seed(1)
    many = gym.make_vec(TASK, EPISODES_AT_ONCE, autoreset_mode="SameStep", **OPTIONS)
    envs = oltsp_env.ActionMask(many)
    network = Attention(envs.single_observation_space)
    optimizer = torch.optim.Adam(network.parameters(), 1e-3)
    seen, _ = envs.reset(seed=1)
    for _ in range(max(steps // EPISODES_AT_ONCE, 1)):
        choice = torch.distributions.Categorical(logits=network(seen))
        actions = choice.sample()
        seen, rewards, *_ = envs.step(actions.numpy())
        # The reward in hindsight blames each step at once, so the policy gradient needs no critic.
        advantages = torch.as_tensor(rewards - rewards.mean())
        optimizer.zero_grad()
        (-choice.log_prob(actions) * advantages).mean().backward()
        optimizer.step()
    episodes = min(max(steps // 1000, 2), 500)
    policies = {"attention": network.act, "nearest": "nearest"}
    print(training.benchmark(policies, TASK, env=envs, episodes=episodes))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200_000)
