"""Write a result folder, tell which files in it are pckp's own, and replace an earlier result."""

import hashlib
import json
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import cast

import pyarrow as pa

from pckp_cli.errors import InputError, listed
from pckp_cli.formats.files import staging
from pckp_cli.formats.files.source import file_digest
from pckp_cli.formats.writing import to_json, write_table
from pckp_cli.results.summary import FORMAT_VERSION, Summary
from pckp_cli.runtime import parallel
from pckp_cli.runtime.locks import LOCK_ENDING, locked

SUMMARY = "summary.json"
STUDY_MARK = ".pckp-study"  # marks a batch's folder, and is its lock
_MARKED_ENDINGS = (".html", ".dxf", ".obj", ".vtu", ".mps")


def mark(path: str | os.PathLike[str]) -> str:
    """Return the text by which a report or an export is known as pckp's own.

    A marked file is removed when its result is replaced. The mark depends on the file's name, so a
    copy that the user has saved under another name stays.
    """
    return "written by pckp " + hashlib.sha256(os.fsencode(Path(path).name)).hexdigest()[:12]


def is_marked(path: Path) -> bool:
    if not (path.name.lower().endswith(_MARKED_ENDINGS) and path.is_file()):
        return False
    with open(path, "rb") as file:
        return mark(path).encode() in file.read(512)


def own_files(folder: Path, inputs: Collection[Path] = ()) -> set[str]:
    """Return the files that a new result would replace. Raises if pckp did not write them."""
    with staging.failing_clearly(folder):
        if any(each.is_dir() and folder.resolve().is_relative_to(each) for each in inputs):
            raise InputError(f"{folder} is within an input folder. Choose another -o.")
        if not folder.exists():
            return set()
        passing = (staging.DRAFT_PREFIX, staging.UNFINISHED, LOCK_ENDING)
        present = {name for name in os.listdir(folder) if not name.startswith(passing)}
        if not present:
            return set()
        try:
            names = staging.unfinished_files(folder) or {SUMMARY, *read_summary(folder)["files"]}
        except InputError:
            raise InputError(
                f"{folder} holds files, and is not a result that this pckp can replace. Choose"
                " another folder with -o."
            ) from None
        own = present & names
        own |= {name for name in present if is_marked(folder / name)}
    if lost := [name for name in own if folder.resolve() / name in inputs]:
        raise InputError(f"The result would replace its input {listed(lost)}. Choose another -o.")
    return own


def write_folder(
    folder: Path,
    tables: Mapping[str, Callable[[], Iterable[pa.Table]]],
    format: str,
    summary: Callable[[dict[str, int]], Summary],
    inputs: Collection[Path],
) -> None:
    """Write a result folder whole or not at all. Each table is built in parts as it is written.

    `summary` is called last, with the files' sizes, so that the summary can time the writing.
    """
    threads = parallel.threads()

    def write(name: str) -> str:
        with open(draft / f"{name}.{format}", "wb") as file:
            write_table(file, tables[name](), format, threads)
        return f"{name}.{format}"

    own_files(folder, inputs)
    target = folder.resolve()
    home = target.parent if not target.exists() or staging.can_swap(target) else target
    with staging.failing_clearly(folder), staging.draft_folder(home, target.name) as draft:
        files = {name: (draft / name).stat().st_size for name in parallel.each(write, [*tables])}
        facts = summary(files)
        facts["keys_sha256"] = keys_digest(facts)
        if "job" in facts:  # a batch must be able to tell that it is unharmed, without a proof
            digests = {name: file_digest(draft / name) for name in files}
            facts = facts | {"digests": digests | {SUMMARY: summary_digest(facts)}}
        (draft / SUMMARY).write_bytes(to_json(facts))
        with locked(home, patience=5):  # against another run's commit
            outgoing = own_files(folder, inputs)
            if taken := [
                name for name in files if name not in outgoing and os.path.lexists(target / name)
            ]:
                raise InputError(
                    f"{folder} has a file {listed(taken)} of yours. Move it, or change -o."
                )
            staging.commit_folder(draft, target, outgoing)


def summary_digest(summary: Summary) -> str:
    """Hash all that the summary says, apart from its digests."""
    rest = {key: item for key, item in summary.items() if key != "digests"}
    return hashlib.sha256(to_json(rest)).hexdigest()


def keys_digest(summary: Summary) -> str:
    """Hash the names of the summary's keys at every depth.

    No proof would notice the loss of some keys, such as the seed.
    """

    def outline(item: object) -> object:
        if isinstance(item, dict):
            return {key: outline(each) for key, each in item.items()}
        return list(map(outline, item)) if isinstance(item, list) else None

    rest = {key: item for key, item in summary.items() if key not in ("keys_sha256", "digests")}
    names = json.dumps(outline(json.loads(to_json(rest))), sort_keys=True)
    return hashlib.sha256(names.encode()).hexdigest()


def changed_tables(folder: Path, summary: Summary) -> list[str]:
    """List the tables that are present and differ from the summary's record, in size or digest."""
    digests = summary.get("digests")

    def has_changed(name: str) -> bool:
        path, size = folder / name, summary["files"][name]
        if path.stat().st_size != size and _size_with_line_feeds(path) != size:
            return True
        return isinstance(digests, dict) and file_digest(folder / name) != digests.get(name)

    present = sorted(summary["files"].keys() & set(os.listdir(folder)))
    return list(filter(has_changed, present))


def _size_with_line_feeds(path: Path) -> int:
    """Return a file's size with bare line feeds, which version control may have changed."""
    with path.open("rb") as file:
        return sum(len(line) - line.endswith(b"\r\n") for line in file)


def read_summary(folder: Path) -> Summary:
    """Read a summary as it is stored, in any released format. `ResultFolder` migrates it."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError, RecursionError):
        if os.path.exists(folder / STUDY_MARK):
            raise InputError(
                f"{folder} is a batch, and no one result. Name a job's folder in it."
            ) from None
        raise InputError(f"{folder} is not a pckp result: it has no readable {SUMMARY}.") from None
    if not (
        isinstance(summary, dict)
        and "pckp_version" in summary
        and isinstance(summary.get("files"), dict)
    ):
        raise InputError(f"{folder} is not a pckp result: its {SUMMARY} is another program's.")
    if summary.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"{folder} is in a format that this pckp does not know. Upgrade pckp.")
    return cast(Summary, summary)
