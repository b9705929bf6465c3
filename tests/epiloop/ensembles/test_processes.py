"""Real worker processes, real signals, and a real Dask cluster on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import distributed
import pandas as pd
import pexpect
import psutil
import pyte
import pytest

import epiloop
from epiloop.ensembles.running.workers import cluster

pytestmark = pytest.mark.slow

STRESS = ["-m", "epiloop", "stress", "tiny.toml", "--faults", "variant", "--noise", "none", "--seeds", "7"]
STRESS += ["--workers", "1", "--out", "out", "--no-report"]
PATIENCE_SECONDS = 120  # Only a hang takes this long.

UNGUARDED_SCRIPT = """
import os, epiloop
from plant.epidemic import _day_function

print("started")

def fatal(situation):
    if not os.path.exists("died"):
        open("died", "w").close()
        os.abort()
    with open("built", "a") as file:
        file.write(f"{os.getpid()}:{_day_function.cache_info().misses} ")
    return epiloop.Decision(r=1.0)

policies = [fatal, lambda situation: epiloop.Decision(r=1.8 - situation.occupancy)]
epiloop.compare("tiny.toml", policies=policies, seeds=3, workers=1)["runs"].to_csv("runs.csv")
"""


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def have_ended(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return lambda: all(map(ended, processes))


def saved_runs():
    return {path: path.stat().st_mtime_ns for path in Path("out/results").glob("[!.]*-*.json")}


def figures(runs):
    return runs.drop(columns=["seconds", "replay", "error", "sweep"], errors="ignore")


def test_a_plain_script_survives_a_dying_worker_and_builds_the_model_once(tiny, start):
    Path("script.py").write_text(UNGUARDED_SCRIPT)
    assert start("script.py").communicate() == ("started\n", "")
    runs = pd.read_csv("runs.csv")
    assert "worker process died" in runs["error"][0]
    assert (runs["restriction"][1:] > 0).all()
    (built,) = set(Path("built").read_text().split())
    assert built.endswith(":1")


def test_a_killed_stress_test_resumes_to_the_same_figures(tiny, start, in_process):
    process = start(*STRESS, "--workers", "2")
    wait_until(lambda: len(saved_runs()) >= 3)
    workers = psutil.Process(process.pid).children()
    process.kill()
    wait_until(have_ended(workers))
    assert process.communicate()[1] == ""
    saved = saved_runs()
    assert not Path("out/summary.json").exists()

    output, errors = start(*STRESS, "--resume").communicate()
    assert errors == ""
    assert f"14 runs, of which {len(saved)} are saved" in output
    assert "\n14/14 " in output
    assert "\x1b" not in output
    assert saved.items() <= saved_runs().items()
    unbroken = epiloop.stress(tiny, faults=["variant"], noise=[], seeds=7)
    pd.testing.assert_frame_equal(figures(pd.read_csv("out/runs.csv")), figures(unbroken["runs"]), rtol=1e-12)


def test_ctrl_c_in_a_terminal_is_clean(tiny):
    arguments = [*STRESS, "--set", "days=400"]
    child = pexpect.spawn(sys.executable, arguments, env=os.environ | {"TERM": "xterm"}, encoding="utf-8")
    screen = pyte.Screen(80, 24)
    stream = pyte.Stream(screen)
    try:
        child.expect(r"[1-9]/14 runs.*cost.*none", PATIENCE_SECONDS)
        stream.feed(child.before + child.after)
        workers = psutil.Process(child.pid).children()
        child.sendintr()
        child.expect(pexpect.EOF, PATIENCE_SECONDS)
        stream.feed(child.before)
    finally:
        child.close(force=True)
    assert child.exitstatus == 130
    assert "--out out --resume" in "".join(screen.display)
    assert "Traceback" not in child.before
    assert "Warning" not in child.before
    assert not screen.cursor.hidden
    wait_until(have_ended(workers))


def test_a_cluster_uses_every_worker_and_survives_the_loss_of_one(tiny, start, request, monkeypatch):
    dask, silent = ["-m", "dask"], {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    loopback += ["--scheduler-file", "scheduler.json"]
    start(*dask, "scheduler", *loopback, "--port", "0", **silent)
    workers = [start(*dask, "worker", *loopback, "--nthreads", "2", "--no-nanny", **silent) for _ in range(2)]
    wait_until(lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}"))
    address = json.loads(Path("scheduler.json").read_text())["address"]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, PATIENCE_SECONDS)
    marker, folder = Path("killed").absolute(), Path.cwd()

    def signing(situation):
        (folder / f"{os.getpid()}.pid").touch()
        return epiloop.Decision(r=1)

    epiloop.compare(tiny, scheduler=address, policies=[signing], seeds=2)
    assert {int(path.stem) for path in folder.glob("*.pid")} == {worker.pid for worker in workers}

    with monkeypatch.context() as here:
        here.setattr("epiloop.versions.version_of", lambda name: "0.1" if name == "pandas" else version(name))
        with pytest.raises(epiloop.InputError, match=rf"has pandas {pd.__version__} \(here 0.1\)"):
            epiloop.compare(tiny, scheduler=address)

    def deadly(situation):
        if situation.day == 28 and not marker.exists():
            marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return epiloop.Decision(r=1.8 - situation.occupancy)

    options = {"policies": ["pi", deadly], "seeds": 2, "vary": {"data.total_icu_beds": [100, 200]}}
    remote = epiloop.compare(tiny, scheduler=address, **options)
    assert [str(worker.pid) for worker in workers if worker.poll() is not None] == [marker.read_text()]
    request.getfixturevalue("in_process")
    local = epiloop.compare(tiny, **options)
    pd.testing.assert_frame_equal(figures(remote["runs"]), figures(local["runs"]), check_exact=True)


def test_a_scheduler_that_does_not_answer_is_named(tiny, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(epiloop.InputError, match="no Dask scheduler answers"):
            epiloop.stress(tiny, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}", out="out")
    assert not Path("out").exists()


def test_without_dask_the_extra_is_named(tiny, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(epiloop.InputError, match=r"epiloop\[cluster\]"):
        epiloop.stress(tiny, scheduler="unused")
