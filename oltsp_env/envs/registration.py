"""Registering the ids with Gymnasium."""

import gymnasium as gym

from oltsp_env.tasks.ids import IDS


def register() -> None:
    """Register every `OLTSP-…-v0` id with Gymnasium, for `gym.make` and `gym.make_vec`."""
    for env_id, kind in IDS.items():
        gym.register(
            env_id,
            entry_point="oltsp_env.envs.scalar:OLTSPEnv",
            vector_entry_point="oltsp_env.envs.vector:OLTSPVectorEnv",
            kwargs={"kind": kind},
        )
