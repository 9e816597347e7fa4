"""Write a policy, put it under the shield, and search for the worst case of each.

Usage: python examples/shield_a_policy.py [EVALUATIONS]
"""

import sys

import baselines
import oltsp_env
import training


class Oldest(baselines.Policy):
    """Serves requests in the order in which they appeared."""

    def decide(self, view: oltsp_env.View) -> oltsp_env.Move:
        if not view.pending.size:
            return oltsp_env.Move(view.space.origin)
        oldest = view.pending[view.releases[view.pending].argmin()]
        return oltsp_env.Move(view.locations[oldest])


evaluations = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
for name, policy in {"alone": Oldest(), "shielded": baselines.Shield(Oldest())}.items():
    worst = training.worst_case(policy, env="OLTSP-Line-v0", max_eta=0, evaluations=evaluations)
    print(f"{name}: ratio {worst.ratio:.3f}, proven {policy.guarantee(worst.instance, worst.eta)}")
