import os
import signal
import threading
import time

import pytest
from distributed import Client, LocalCluster

import training

RING = ["--env", "OLTSP-Ring-v0", "--n-requests", 4]


@pytest.fixture(scope="module")
def cluster():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as started:
        yield started


def test_a_cluster_gives_the_local_numbers(oltsp, cluster, tmp_path):
    for words in (
        ["worst-case", *RING, "--policy", "random", "--evaluations", 1],
        [
            "smoothness",
            *RING,
            "--episodes",
            4,
            "--tries",
            2,
            "--evaluations",
            20,
            "--out",
            tmp_path,
        ],
    ):
        local = oltsp(*words, "--workers", 1)
        assert oltsp(*words, "--scheduler", cluster.scheduler_address) == local


def test_a_cluster_gives_the_local_numbers_when_a_worker_is_killed_midway(oltsp, cluster):
    words = "compare", *RING, "--episodes", 1000, "--policies", "la-swag,random"
    local, killed = oltsp(*words, "--workers", 1), []
    with Client(cluster, set_as_default=False) as client:
        processes = client.run(os.getpid)

    def kill_a_busy_worker():
        deadline = time.monotonic() + 120
        while not killed and time.monotonic() < deadline:
            for address, worker in list(cluster.scheduler.workers.items()):
                if worker.processing and not killed:
                    os.kill(processes[address], signal.SIGKILL)
                    killed.append(address)
            time.sleep(0.02)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    assert oltsp(*words, "--scheduler", cluster.scheduler_address) == local
    killer.join()
    assert killed


def test_a_function_of_the_users_plays_on_a_cluster(cluster):
    given = {"policies": lambda observation: 0, "env": "OLTSP-Ring-v0", "episodes": 60}
    remote = training.compare(**given, scheduler=cluster.scheduler_address)
    assert remote.rows == training.compare(**given).rows
