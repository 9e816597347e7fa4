"""The Gymnasium ids."""

import gymnasium as gym

KINDS = ("line", "half-line", "ring", "star", "tree", "flower", "euclidean", "graph", "instances")
IDS = {f"OLTSP-{kind.title().replace('-', '')}-v0": kind for kind in KINDS}


def register() -> None:
    for env_id, kind in IDS.items():
        gym.register(
            env_id,
            entry_point="oltsp_env.envs.scalar:OLTSPEnv",
            vector_entry_point="oltsp_env.envs.vector:OLTSPVectorEnv",
            kwargs={"kind": kind},
        )
