import subprocess
import sys

PROBE = """
import threading
import sys, warnings, gymnasium as gym, training
from numba.core.dispatcher import Dispatcher

def loaded():
    kernels = {
        kernel for name, module in list(sys.modules.items())
        if name.split(".")[0] in ("oltsp_env", "baselines", "training")
        for kernel in vars(module).values() if isinstance(kernel, Dispatcher)
    }
    return {(kernel.__name__, str(types)) for kernel in kernels for types in kernel.signatures}

warnings.simplefilter("ignore")
training.warm()
before = loaded()
policies = ["la-swag", "replan", "shield:planner", "pretrained", "pretrained-v0", "lar-id"]
training.benchmark(policies, ["OLTSP-Flower30-v0", "OLTSP-City50-v0"], episodes=1)
training.compare(policies[:-1], "OLTSP-Tree-v0", episodes=3, closed=False)
training.smoothness(env="OLTSP-Ring-v0", episodes=1, tries=1, evaluations=2)
grid = {"grid": 0.25, "n_requests": 3, "against": "best-online"}
training.compare("planner", "OLTSP-Ring-v0", episodes=2, **grid)
training.worst_case("replan", "OLTSP-Flower-v0", evaluations=5).simplified().explain()
training.train_predictor("OLTSP-Ring-v0", objective="decision", noise=0.1, episodes=9, n_requests=2)
envs = gym.make_vec("OLTSP-Euclidean50-v0", 512, num_threads=2, autoreset_mode="SameStep")
envs.reset(seed=0)
envs.step(envs.action_space.sample())
envs.unwrapped.action_masks()
assert any(thread.name.startswith("oltsp") for thread in threading.enumerate())
assert len(before) > 30
assert loaded() == before, loaded() - before
"""


def test_after_warming_the_usual_work_needs_no_other_kernel():
    done = subprocess.run([sys.executable, "-c", PROBE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
