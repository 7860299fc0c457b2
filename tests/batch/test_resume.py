"""Which folder a job gets, and what a second run does with what it finds there."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

from pckp_cli import run_batch, verify
from pckp_cli.batch.jobs import Job
from pckp_cli.batch.worker import run_task
from tests.support import contents, posix_only

SUMMARY = Path("a/summary.json")


@pytest.fixture(autouse=True)
def _model():
    Path("b.csv").write_text("x,y,z,value,tonnes\n0,0,0,70,1\n0,0,1,-20,1\n")


def run_job(**options):
    job = Job("a", "a", "solve", {"blocks": os.path.abspath("b.csv"), "slope": "45", **options})
    (outcome,) = run_task(Path(), [job], lambda: True)
    return outcome


def change(path, old, new):
    content = Path(path).read_bytes()
    assert old in content
    Path(path).write_bytes(content.replace(old, new))


def drop_digests():
    summary = json.loads(SUMMARY.read_text())
    del summary["digests"]
    SUMMARY.write_text(json.dumps(summary, indent=2))


def empty_every_file():
    for path in Path("a").iterdir():
        path.write_bytes(b"")


DAMAGE = {
    "summary cut short": lambda: SUMMARY.write_bytes(SUMMARY.read_bytes()[:200]),
    "summary garbled": lambda: SUMMARY.write_bytes(b"\xff\x00" * 99),
    "summary blank": lambda: SUMMARY.write_text("{}"),
    "summary gone": SUMMARY.unlink,
    "summary's figure": lambda: change(SUMMARY, b'"objective": 50', b'"objective": 51'),
    "summary's key": lambda: change(SUMMARY, b'"total"', b'"tXtal"'),
    "summary's version": lambda: change(SUMMARY, b"format_version", b"formXt_version"),
    "summary's files": lambda: change(SUMMARY, b"blocks.csv", b"blXcks.csv"),
    "cell": lambda: change("a/blocks.csv", b"70", b"71"),
    "table gone": Path("a/arc_duals.csv").unlink,
    "summary garbled, table gone": lambda: (
        SUMMARY.write_text("{"),
        os.remove("a/breakpoints.csv"),
    ),
    "power cut": empty_every_file,
}


@pytest.mark.parametrize("has_digests", [True, False])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_result_is_redone_once(damage, has_digests):
    run_job()
    assert run_job()["skipped"]
    if not has_digests:
        drop_digests()
    DAMAGE[damage]()
    Path("a/notes.txt").write_text("mine")
    redone = run_job()
    assert (redone["error"], redone["skipped"], redone["objective"]) == (None, 0, 50)
    assert set(os.listdir("a")) == {*verify("a")["files"], "summary.json", "notes.txt"}
    assert run_job()["skipped"]


def test_a_result_with_no_digests_is_redone_once():
    run_job()
    drop_digests()
    redone = run_job()
    assert (redone["error"], redone["skipped"], redone["objective"]) == (None, 0, 50)
    assert verify("a")["digests"] and run_job()["skipped"]


def test_a_damaged_parquet_result_is_redone():
    run_job(format="parquet")
    SUMMARY.write_text("")
    assert run_job(format="parquet")["status"] == "ok" and verify("a")


@pytest.mark.parametrize("summary", [None, "{}", '{"by": "another program"}', "cut sho"])
@pytest.mark.parametrize("tables", [[], ["blocks"], ["blocks", "breakpoints", "arc_duals"]])
def test_a_folder_that_is_not_ours_is_never_replaced(summary, tables):
    if summary == "cut sho":
        tables = tables[:2]  # with all three it could not be told from a result
    Path("a").mkdir()
    for name in ("notes", *tables):
        Path(f"a/{name}.csv").write_text("my,own\n1,2\n")
    if summary:
        SUMMARY.write_text(summary)
    before = contents("a")
    assert "not a result" in run_job()["error"] and contents("a") == before


def test_a_result_of_a_later_format_is_never_replaced():
    run_job()
    change(SUMMARY, b'"format_version": 2', b'"format_version": 3')
    before = contents("a")
    assert run_job()["status"] == "failed" and contents("a") == before


def study_of(names):
    manifest = pd.DataFrame({"name": list(names), "blocks": "b.csv"})
    return run_batch(manifest, "study", slope=45, jobs=1).jobs


def test_every_name_gets_a_folder_of_its_own_that_windows_allows():
    folders = {
        "C:up": "C%3Aup",
        "v1": "v1",
        "v1.": "v1%2E",
        "what?": "what%3F",
        'a<"|*>': "a%3C%22%7C%2A%3E",
        "nul": "%6Eul",
        "COM1.old": "%43OM1.old",
        "nullable": "nullable",
        "SCENAR~1": "SCENAR%7E1",
        "..\\up": "%2E.%5Cup",
        "summary.csv": "summary%2Ecsv",
        "медь 1.5": "медь 1.5",
    }
    jobs = study_of(folders)
    assert {job["name"]: job["folder"] for job in jobs if job["status"] == "ok"} == folders
    assert set(os.listdir("study")) == {*folders.values(), "summary.csv", ".pckp-study"}
    assert sorted(os.listdir()) == ["b.csv", "study"]


@posix_only
def test_a_study_keeps_the_folders_that_it_has_though_windows_would_refuse_them():
    names = ["what?", "v1.", "nul"]
    for job in study_of(names):
        Path("study", job["folder"]).rename(Path("study", job["name"]))
    assert [(job["folder"], job["skipped"]) for job in study_of(names)] == [(n, 1) for n in names]
