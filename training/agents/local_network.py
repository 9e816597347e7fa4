"""The network that scores a few candidate moves, at a cost per decision that is linear in n.

Its inputs are in local units. Each candidate has a *slot*: a fixed place in the observation.
"""

from typing import Any

import torch
from torch import Tensor, nn

from oltsp_env.candidates import names
from oltsp_env.candidates.names import FEATURES, PRESENT, SIZE, SLOTS, TIMED_SIZE, USEFUL
from oltsp_env.envs.in_advance import Widths
from oltsp_env.simulator.state import WAIT

# The options of the environment that decide what the network reads.
INPUTS = "plans", "timed_plans", "coordinates", "context"
_USELESS = -1e4
_MOST_SPREADS = 6
# Before any learning, the logits follow these features of the plans. Adam's steps are small, so the
# weights are kept at a tenth of their effect.
_FIRST_TRUST = {"favoured": 0.1, "thrift": 0.3}
_TRUST_SCALE = 10


class LocalNetwork(nn.Module):
    """A network that scores each candidate move with the same weights.

    In each round, every candidate is updated from the mean of all candidates and from the server.
    """

    # Defaults for the networks in older zips, which were pickled without these attributes.
    plans = 0
    timed_plans = False
    widths = Widths()

    def __init__(
        self,
        width: int = 48,
        rounds: int = 3,
        predicted_times: bool = False,
        plans: int = 0,
        timed_plans: bool = False,
        coordinates: int = 0,
        context: int = 0,
    ) -> None:
        super().__init__()
        self.predicted_times, self.plans, self.timed_plans = predicted_times, plans, timed_plans
        self.widths = Widths(coordinates, context)
        inputs = {"predicted_times": predicted_times, "plans": plans, "timed_plans": timed_plans}
        inputs |= self.widths._asdict()
        self.shape: dict[str, Any] = {"kind": "local", "width": width, "rounds": rounds}
        self.shape |= {name: value for name, value in inputs.items() if value}
        of_a_slot = FEATURES + names.TIME_FEATURES * predicted_times
        of_a_summary = names.SUMMARY_FEATURES + names.TIME_SUMMARY_FEATURES * predicted_times
        self.embed = nn.Linear(of_a_slot, width, bias=False)
        self.embed_summary = nn.Sequential(
            nn.Linear(of_a_summary, 2 * width), nn.ReLU(), nn.Linear(2 * width, 2 * width)
        )
        self.own = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(rounds))
        self.shared = nn.ModuleList(nn.Linear(4 * width, width) for _ in range(rounds))
        self.score = nn.Linear(width, 1, bias=False)
        self.value = nn.Sequential(nn.Linear(4 * width, width), nn.ReLU(), nn.Linear(width, 1))
        if plans:
            self.of_plans = _OfPlans(width)
        if any(self.widths):
            self.in_advance = _InAdvance(sum(self.widths), width)

    def forward(self, seen: Tensor) -> tuple[Tensor, Tensor]:
        """Return the logit of each candidate move and the state's value, for a batch of inputs."""
        slots = seen[:, : SLOTS * FEATURES].reshape(-1, SLOTS, FEATURES)
        summary = seen[:, SLOTS * FEATURES : SIZE]
        if self.predicted_times:
            due, times = seen[:, SIZE:TIMED_SIZE].tensor_split([SLOTS * names.TIME_FEATURES], 1)
            slots = torch.cat([slots, due.unflatten(1, (SLOTS, -1))], 2)
            summary = torch.cat([summary, times], 1)
        nodes = self.embed(slots)
        summary = self.embed_summary(summary)
        advice = 0
        if added := self.widths.size:
            nodes = nodes.add_(self.in_advance(seen[:, -added:]))
            seen = seen[:, :-added]
        if self.plans:
            of_slots, of_summary, advice = self.of_plans(seen[:, -names.PLANS_SIZE :])
            nodes, summary = nodes.add_(of_slots), summary + of_summary
        present = slots[:, None, :, PRESENT]
        shares = present / present.sum(2, keepdim=True)
        nodes = nodes.add_(summary[:, None, : self.shape["width"]]).relu_()
        for own, shared in zip(self.own, self.shared, strict=True):
            context = torch.cat([(shares @ nodes)[:, 0], nodes[:, WAIT], summary], 1)
            nodes = nodes + own(nodes).add_(shared(context)[:, None]).relu_()
        logits = torch.where(slots[..., USEFUL] > 0, self.score(nodes)[..., 0] + advice, _USELESS)
        return logits, self.value(context)


class _InAdvance(nn.Module):
    """A layer that embeds each candidate's coordinates and context, together with the time.

    Its output, which is added to the candidate's embedding, starts at zero.
    """

    scales: Tensor

    def __init__(self, numbers: int, width: int) -> None:
        super().__init__()
        self.register_buffer("scales", torch.tensor([[0.0], [1.0]]).repeat(1, numbers + 1))
        self.hidden, self.out = nn.Linear(numbers + 1, width), nn.Linear(width, width, bias=False)
        nn.init.zeros_(self.out.weight)

    def forward(self, seen: Tensor) -> Tensor:
        slots, time = seen[:, :-1].unflatten(1, (SLOTS, -1)), seen[:, None, -1:]
        centres, spreads = self.scales
        scaled = (torch.cat([slots, time.expand(-1, SLOTS, 1)], 2) - centres) / spreads
        return self.out(self.hidden(scaled.clamp(-_MOST_SPREADS, _MOST_SPREADS)).relu_())


class _OfPlans(nn.Module):
    """A layer that turns the plans' ratings into additions to the candidates, summary and logits.

    The additions to the candidates and the summary start at zero, so that a network which was
    trained without plans can go on with them.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.slots = nn.Parameter(torch.zeros(names.PLAN_FEATURES, width))
        self.summary = nn.Parameter(torch.zeros(names.PLAN_SUMMARY_FEATURES, 2 * width))
        trust = [_FIRST_TRUST.get(name, 0.0) for name in names.Opinion._fields]
        self.trust = nn.Parameter(torch.tensor(trust))

    def forward(self, seen: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        opinions, summary = seen.tensor_split([SLOTS * names.PLAN_FEATURES], 1)
        opinions = opinions.unflatten(1, (SLOTS, -1))
        return opinions @ self.slots, summary @ self.summary, _TRUST_SCALE * opinions @ self.trust
