"""Kills, interrupts and full disks, on one machine and on Dask."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import pandas as pd
import psutil
import pytest

from pckp_cli import generate, run_batch, solve, verify
from tests.support import ON_WINDOWS, PCKP, ROOT, SAMPLE, pckp, posix_only

pytestmark = pytest.mark.slow

JOBS = 8
KILL = signal.SIGTERM if ON_WINDOWS else signal.SIGKILL  # on Windows nothing can catch this one
HANGUP = getattr(signal, "SIGHUP", None)
KILLED = 15 if ON_WINDOWS else -9


def posix(*values):
    return pytest.param(*values, marks=posix_only)


def heed_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(HANGUP, signal.SIG_DFL)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A folder with a manifest, and the results of an undisturbed run."""
    folder = tmp_path_factory.mktemp("inputs")
    generate(folder / "m", "50,50,20", no_arcs=True)
    rows = (f"j{n},m/blocks.parquet,{40 + n},50%,csv\n" for n in range(JOBS))
    (folder / "jobs.csv").write_text("name,blocks,slope,capacity,format\n" + "".join(rows))
    assert not run_batch(folder / "jobs.csv", folder / "right").failed
    return folder


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return found


def writing(folder):
    return (
        any(name.startswith(".pckp-draft") for name in os.listdir(folder))
        if Path(folder).is_dir()
        else False
    )


def alive(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                return True
    return False


def workers_of(batch):
    """Its other children are a fork that is not yet a worker, or on Windows a console."""
    found = []
    with contextlib.suppress(psutil.NoSuchProcess):
        for child in batch.children():
            with contextlib.suppress(psutil.Error, OSError):  # it is starting or ending
                if "pckp_cli.batch.worker" in child.cmdline():
                    found.append(child)
    return found


@pytest.fixture(autouse=True)
def _no_process_outlives_its_test():
    yield
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            child.kill()


def start_batch(inputs, *options, **keywords):
    command = [*PCKP, "batch", str(inputs / "jobs.csv"), "-o", "study", "--jobs", "2", *options]
    keywords = {"preexec_fn": None if ON_WINDOWS else heed_ctrl_c} | keywords
    return psutil.Popen(command, stderr=subprocess.PIPE, text=True, **keywords)


def assert_undisturbed(inputs):
    assert sorted(os.listdir("study")) == sorted(os.listdir(inputs / "right"))
    for name in (f"j{n}/{table}.csv" for n in range(JOBS) for table in ("blocks", "breakpoints")):
        assert Path("study", name).read_bytes() == (inputs / "right" / name).read_bytes()


def assert_recovers(inputs):
    for folder in Path("study").glob("j*"):
        verify(folder)
    assert not run_batch(inputs / "jobs.csv", "study").failed
    assert_undisturbed(inputs)


def test_a_killed_worker_costs_a_retry(inputs):
    batch = start_batch(inputs)
    wait_for(lambda: writing("study"))
    workers_of(batch)[0].kill()
    assert batch.wait(120) == 0
    assert_undisturbed(inputs)


def test_a_job_that_keeps_killing_its_worker_fails_with_the_reason(inputs):
    batch = start_batch(inputs)

    def kill_workers():
        for worker in workers_of(batch):
            with contextlib.suppress(psutil.Error):
                worker.kill()
        return batch.poll() is not None

    wait_for(kill_workers)
    assert batch.returncode == 1
    reason = "crashed twice" if ON_WINDOWS else "out of memory"
    assert pd.read_csv("study/summary.csv")["error"].str.contains(reason).any()


@pytest.mark.parametrize(
    ("how", "status"),
    [(KILL, KILLED), posix(signal.SIGINT, 130), posix(signal.SIGTERM, 130), posix(HANGUP, 130)],
)
def test_a_stopped_run_leaves_no_worker_and_resumes(inputs, how, status):
    batch = start_batch(inputs)
    wait_for(lambda: Path("study/j0").exists() and writing("study"))
    workers = workers_of(batch)
    batch.send_signal(how)
    assert batch.wait(30) == status and workers
    wait_for(lambda: not alive(workers), 10)
    assert_recovers(inputs)


def small_disk():
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))


@posix_only
def test_failed_writes_fail_their_jobs_and_leave_nothing(inputs):
    batch = start_batch(inputs, preexec_fn=small_disk)
    assert batch.wait(120) == 1 and "Cannot write" in batch.stderr.read()
    assert sorted(os.listdir("study")) == [".pckp-study", "summary.csv"]
    assert_recovers(inputs)


def test_a_timeout_fails_the_job(inputs):
    manifest = pd.DataFrame({"name": ["slow"], "blocks": [str(inputs / "m/blocks.parquet")]})
    (job,) = run_batch(manifest, "study", slope=30, timeout=0.001).failed
    assert job["error"] == "Timed out after 0.001 seconds."


def test_a_study_in_use_is_refused(inputs):
    batch = start_batch(inputs)
    wait_for(lambda: workers_of(batch))
    batch.suspend()
    second = pckp("batch", inputs / "jobs.csv", "-o", "study")
    batch.resume()
    assert second.returncode == 2 and "in use" in second.stderr and batch.wait(120) == 0


@pytest.mark.parametrize("how", [KILL, posix(signal.SIGINT), posix("full disk")])
def test_a_lone_solve_never_spoils_the_result_it_replaces(inputs, how):
    blocks = inputs / "m/blocks.parquet"
    solve(blocks, None, "10%", slope=45, out="out")
    command = [*PCKP, "solve", blocks, "--slope", "45", "--format", "csv", "-o", "out", "-q"]
    prepare = {"full disk": small_disk, signal.SIGINT: heed_ctrl_c}.get(how)
    process = psutil.Popen(command, preexec_fn=prepare)
    if how != "full disk":
        wait_for(lambda: writing(".") or process.poll() is not None)
        process.send_signal(how)
    assert process.wait(60) in ((2,) if how == "full disk" else (0, 130, KILLED))
    verify("out")
    solve(blocks, slope=45, out="out")
    assert verify("out")["capacity"] is None and os.listdir() == ["out"]


def test_eight_solves_share_an_empty_and_then_a_damaged_cache():
    Path("b.csv").write_text("value\n5\n-1\n")
    Path("a.csv").write_text("block,predecessor\n0,1\n")
    command = [*PCKP, "solve", "b.csv", "a.csv", "-q", "--stdout", "summary", "-o", "out"]
    for _ in ("empty", "damaged"):
        environment = os.environ | {"PCKP_CACHE_DIR": "cache"}
        running = [
            subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) for _ in range(8)
        ]
        assert [json.loads(each.communicate()[0])["objective"] for each in running] == [4] * 8
        for path in sorted(Path("cache").iterdir())[::2]:
            path.write_bytes(path.read_bytes()[:500])
    verify("out")


def test_a_batch_compiles_its_kernels_into_an_empty_cache():
    """Compiling loads libraries, SciPy's among them, while the worker listens to the runner."""
    Path("b.csv").write_text("x,y,z,value\n0,0,0,5\n")
    Path("jobs.csv").write_text("name,blocks,slope\na,b.csv,45\n")
    done = pckp("batch", "jobs.csv", env=os.environ | {"PCKP_CACHE_DIR": "cache"})
    assert done.returncode == 0 and "Compiling" in done.stderr


@pytest.fixture
def dask_cluster():
    def start(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        running.append(
            psutil.Popen(
                [*command, "--dashboard-address", "127.0.0.1:0"], stderr=subprocess.DEVNULL
            )
        )

    running = []
    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        path = Path("scheduler.json")
        address = json.loads(wait_for(lambda: path.exists() and path.read_text()))["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", "dask")
        yield address, running[1:]
    finally:
        for process in running:
            if process.poll() is None:
                process.kill()
            process.wait()


def test_dask_gives_the_same_results_with_a_worker_killed(inputs, dask_cluster):
    address, workers = dask_cluster
    batch = start_batch(inputs, "--scheduler", address)
    wait_for(lambda: writing("study"))
    victim = next(worker for worker in workers if workers_of(worker))
    children = workers_of(victim)
    victim.kill()
    assert batch.wait(180) == 0, batch.stderr.read()
    wait_for(lambda: not alive(children), 10)
    assert_undisturbed(inputs)


def test_the_manuals_example_for_slurm_runs_on_a_local_cluster(dask_cluster, monkeypatch):
    cluster = mock.Mock(scheduler_address=dask_cluster[0])
    jobqueue = mock.Mock(SLURMCluster=lambda **terms: contextlib.nullcontext(cluster))
    monkeypatch.setitem(sys.modules, "dask_jobqueue", jobqueue)
    Path("jobs.csv").write_text(f"name,blocks,slope\na,{SAMPLE}/blocks.csv,45\n")
    names = {}
    exec(re.search(r"(?s)```py\n(.*?)```", (ROOT / "docs/batch.md").read_text())[1], names)
    assert names["study"].jobs[0]["status"] == "ok"


def test_a_mute_scheduler_is_a_clear_error(inputs):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        done = pckp("batch", inputs / "jobs.csv", "-o", "study", "--scheduler", address)
    assert done.returncode == 2 and done.stderr.startswith("Error: No Dask scheduler answers")
    assert not os.listdir()


@pytest.mark.parametrize(
    ("version", "changed", "status", "fault"),
    [
        ("2023.5.0", "handlers['identity']", 2, "It runs Dask 2023.5.0, and this machine has"),
        ("2023.5.0", "stream_handlers['update-graph']", 1, "It runs Dask 2023.5.0"),
        (None, "handlers['identity']", 2, "takes no client: TypeError"),
    ],
)
def test_a_scheduler_that_answers_amiss_is_told_from_a_mute_one(
    inputs, version, changed, status, fault
):
    script = f"""
import asyncio, distributed
async def serve():
    local = {{"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}}
    async with distributed.Scheduler(**local) as server:
        packages = {{"distributed": {version!r} or distributed.__version__}}
        server.handlers["versions"] = lambda: {{"packages": packages}}
        server.{changed} = lambda another_argument: None
        print(server.address, flush=True)
        await server.finished()
asyncio.run(serve())
"""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    scheduler = subprocess.Popen([sys.executable, "-c", script], **streams)
    address = scheduler.stdout.readline().strip()
    done = pckp("batch", inputs / "jobs.csv", "-o", "study", "--scheduler", address)
    assert done.returncode == status and fault in done.stderr
