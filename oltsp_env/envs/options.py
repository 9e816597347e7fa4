"""The arguments that say how episodes are played and paid, in either environment."""

from typing import Any

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.offline.score import Yardstick


class Options:
    def __init__(self, reward: str, score: bool, pairwise: bool, step_limit: int | None) -> None:
        self.pays_ratio = checks.choice("reward", reward, {"time": False, "ratio": True})
        self.score = checks.flag("score", score) or self.pays_ratio
        self.pairwise = checks.flag("pairwise", pairwise)
        self.step_limit = None if step_limit is None else checks.whole("step_limit", step_limit, 1)


def last_info(server: Any, scored: Instance | None) -> dict[str, Any]:
    info = {"makespan": float(server["time"]), "forced_finish": bool(server["forced"])}
    return info if scored is None else info | Yardstick(scored).info(info["makespan"])
