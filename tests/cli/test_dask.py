"""A real cluster of processes, on loopback."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from distributed import Client, LocalCluster

import malaria
from malaria.analysis.sweep import sweeps, workers


def local(count, **more):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    return LocalCluster(n_workers=count, threads_per_worker=1, silence_logs=50, **options, **more)


@pytest.fixture(scope="module")
def cluster():
    with local(2) as made:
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


def test_a_scheduler_without_workers_gives_a_message(run, monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 1)
    command = ["sweep", "inaba2003", "--range", "alpha=0.001:0.003", "--samples", 20, "--until", 500]
    with local(0) as empty:
        status, out, err = run(*command, "--scheduler", empty.scheduler_address)
    assert status == 2 and out.count("\n") == 1 and "no workers" in err


def test_the_library_keeps_the_rows_from_before_the_workers_left(ross, monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 1)
    monkeypatch.setattr(workers, "_IN_FLIGHT", 1)
    with local(1, processes=False, protocol="tcp") as small, Client(small, set_as_default=False) as client:
        real = sweeps.sampled

        def sets(*design):
            chunks = real(*design)
            yield next(chunks)
            small.scale(0)
            small.sync(small._correct_state)
            yield from chunks

        monkeypatch.setattr(sweeps, "sampled", sets)
        with pytest.warns(UserWarning, match="after 2048 sets.*no workers"):
            sweep = ross.sweep({"a": (0, 1)}, samples=5000, executor=client.get_executor(pure=False))
    assert (len(sweep), sweep.complete) == (2048, False)


def test_a_scheduler_that_stops_gives_a_message_and_whole_rows():
    command = "-m malaria sweep inaba2003 --range alpha=0.001:0.003 --samples 1000000 --until 500 --scheduler"
    with local(1, processes=False, protocol="tcp") as small:
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = subprocess.Popen([sys.executable, *command.split(), small.scheduler_address], **options)
        lines = [process.stdout.readline() for _ in range(2)]
    with process:
        lines += process.stdout.readlines()
        err = process.stderr.read()
    assert process.returncode == 2 and "Dask scheduler stopped" in err and err.count("\n") == 1
    assert len(lines) % 2048 == 1 and {line.count(",") for line in lines} == {5}
