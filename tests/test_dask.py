"""A real cluster of processes, on loopback."""

import os
import signal

import numpy as np
import pytest
from distributed import Client, LocalCluster

import malaria
from malaria.analysis import sweeps


@pytest.fixture(scope="module")
def cluster():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as made:
        yield made


def test_the_command_gives_the_same_rows_on_a_cluster(cluster, run):
    command = ["sweep", "inaba2003", "--range", "alpha=0.001:0.003", "--samples", 20, "--until", 500]
    assert run(*command, "--scheduler", cluster.scheduler_address)[:2] == run(*command)[:2]


def test_losing_a_worker_loses_no_row(cluster, monkeypatch):
    monkeypatch.setattr(sweeps, "chunk_size", lambda job: 20)
    model, options = malaria.load("inaba2003"), {"ranges": {"alpha": (0.001, 0.003)}, "samples": 400, "until": 2000}
    with Client(cluster, set_as_default=False) as client:
        chunks = malaria.sweep_chunks(model, **options, executor=client.get_executor(pure=False))
        finished = [next(chunks)]
        busy = next(address for address, tasks in client.processing().items() if tasks)
        victim = next(nanny for nanny in cluster.workers.values() if nanny.worker_address == busy).process.process
        os.kill(victim.pid, signal.SIGTERM)
        finished += chunks
        assert busy not in client.scheduler_info()["workers"]
    monkeypatch.undo()
    assert np.array_equal(np.vstack([chunk.final for chunk in finished]), model.sweep(**options).final)
