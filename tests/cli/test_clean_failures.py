"""The command as a process: full disks, closed pipes and signals."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux")

LONG = "sweep inaba2003 --range alpha=0.001:0.003 --samples 1000000 --until 500 --jobs 2"


def started(command, stdout=subprocess.PIPE):
    arguments = [sys.executable, "-m", "malaria", *command.split()]
    return subprocess.Popen(
        arguments,
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would inherit SIG_IGN
    )


def test_a_full_disk_as_standard_output():
    with open("/dev/full", "w") as full, started("simulate inaba2003 --until 1", full) as process:
        err = process.stderr.read()
    assert (process.returncode, err) == (2, "malaria: error: the output cannot be written: No space left on device\n")


@pytest.mark.parametrize(("command", "name"), [("export", "m.yml"), ("export", "m.xml"), ("analyse", "r.html")])
def test_a_full_disk_leaves_the_old_file(run, ross_file, tmp_path, monkeypatch, command, name):
    (target := tmp_path / name).write_text("old")
    before, real = set(tmp_path.iterdir()), Path.write_bytes

    def write(path, text, **options):
        real(path, text[:10], **options)
        real(Path("/dev/full"), text, **options)

    monkeypatch.setattr(Path, "write_bytes", write)
    status, _, err = run(command, ross_file, "-o", target)
    assert status == 2 and f"{target}: cannot be written: No space left" in err
    assert target.read_text() == "old" and set(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("stop", "status", "message"),
    [
        (lambda process: process.terminate(), 143, "malaria: terminated\n"),
        (lambda process: process.send_signal(signal.SIGINT), 130, "malaria: interrupted\n"),
        (lambda process: process.stdout.close(), 141, "malaria: the output was closed before all of it was written\n"),
        (lambda process: process.kill(), -9, ""),
    ],
    ids=["SIGTERM", "Ctrl-C", "closed pipe", "SIGKILL"],
)
def test_a_sweep_that_is_stopped_leaves_no_worker(stop, status, message):
    with started(LONG) as process:
        process.stdout.readline(), process.stdout.readline()
        workers = psutil.Process(process.pid).children()
        stop(process)
        if not process.stdout.closed:
            rest = process.stdout.read()  # it ends only when no worker holds the pipe
            assert status == -9 or rest.endswith("\n")
        err = process.stderr.read()
    assert len(workers) >= 2 and (process.returncode, err) == (status, message)
    assert status == -9 or not any(worker.is_running() for worker in workers)
