"""Put a file or a folder in place whole or not at all.

Each is written as a hidden draft beside its place, and then renamed. A draft is locked while its
writer lives, so a later run can tell which drafts a killed run left behind, and remove them.

Where a folder cannot be replaced in one step, its files are moved one at a time, and moved back if
one cannot be. Meanwhile it holds the file `UNFINISHED`, which lists them. So if the run is killed,
readers know that the folder is mixed, and the next run knows which files it may replace.
"""

import contextlib
import ctypes
import hashlib
import json
import os
import shutil
import sys
import threading
import time
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO

from pckp_cli.errors import InputError
from pckp_cli.runtime.locks import locked

DRAFT_PREFIX = ".pckp-draft-"
NOTHING_CHANGED = "Nothing was changed."
UNFINISHED = ".pckp-unfinished"
_AT_CWD, _EXCHANGE = -100, 2
_PATIENCE_SECONDS = 1.0

_committing = threading.RLock()
_drafts: set[Path] = set()


def abandon_drafts() -> None:
    """Prepare the process to exit: let a commit finish, start no other, and remove the drafts."""
    _committing.acquire()
    for draft in list(_drafts):
        with contextlib.suppress(OSError):  # out of its writer's way, where the system allows
            draft = draft.rename(draft.with_name(draft.name + "-gone"))
        shutil.rmtree(draft, ignore_errors=True)


@contextlib.contextmanager
def draft_folder(parent: Path, name: str) -> Iterator[Path]:
    """Yield an empty folder in `parent`, and remove it afterwards unless it has been renamed."""
    prefix = DRAFT_PREFIX + hashlib.sha256(os.fsencode(name)).hexdigest()[:12]
    with contextlib.ExitStack() as stack:
        with _committing:
            parent.mkdir(parents=True, exist_ok=True)
            while True:  # another run may clear a new draft away before it is locked
                draft = parent / f"{prefix}-{os.urandom(4).hex()}"
                _drafts.add(draft)
                stack.callback(_drafts.discard, draft)
                stack.callback(shutil.rmtree, draft, ignore_errors=True)
                draft.mkdir()
                with contextlib.suppress(FileNotFoundError):
                    if stack.enter_context(locked(draft)) is not False:
                        (draft / "new").mkdir()  # which can be renamed while the lock stays
                        break
        remove_stale_drafts(parent, prefix)
        yield draft / "new"


def remove_stale_drafts(parent: Path, prefix: str = DRAFT_PREFIX) -> None:
    """Remove the drafts in `parent` that no living run has locked."""
    for name in os.listdir(parent):
        if name.startswith(prefix) and (draft := parent / name) not in _drafts:
            with contextlib.suppress(OSError):
                with locked(draft) as stale:
                    if stale:
                        shutil.rmtree(draft, ignore_errors=True)
                if stale:
                    draft.rmdir()  # on Windows the lock has kept it until now


@contextlib.contextmanager
def failing_clearly(target: str | os.PathLike[str]) -> Iterator[None]:
    """Turn an operating system's error into a message that `target` cannot be written."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{cannot_write(target, error)} {NOTHING_CHANGED}") from None


def cannot_write(target: str | os.PathLike[str], error: OSError) -> str:
    cause = os.strerror(error.errno) if error.errno else str(error)
    may_be_open = isinstance(error, PermissionError) and os.path.isfile(target)
    advice = " If it is open in another program, close it." if may_be_open else ""
    return f"Cannot write {os.fspath(target)}: {cause}.{advice}"


def check_replaceable(path: Path) -> None:
    """Raise if the file is open in a program that bars replacing it, as Excel does on Windows."""
    if path.is_file():
        with failing_clearly(path):
            _move(path, path)


def _move(source: Path, target: Path) -> None:
    """Rename a path, retrying briefly, since Windows refuses while a virus scanner has it open."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            os.replace(source, target)
            return
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(0.02)


@contextlib.contextmanager
def whole_file(
    target: str | os.PathLike[str], inputs: Collection[Path] = ()
) -> Iterator[IO[bytes]]:
    """Yield a file that replaces `target` once it is complete. A pipe is written directly.

    A target that is one of `inputs`, or lies within one, is refused.
    """
    if os.fspath(target) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    with failing_clearly(target):
        if Path(target).exists() and not Path(target).is_file():
            with open(target, "wb") as file:
                yield file
            return
        path = Path(target).resolve()
        if any(map(path.is_relative_to, inputs)):
            raise InputError(f"{os.fspath(target)} is an input, or in one. Write to another file.")
        with draft_folder(path.parent, path.name) as draft:
            with open(draft / "file", "wb") as file:
                yield file
            with _committing:
                _move(draft / "file", path)


def commit_folder(draft: Path, target: Path, outgoing: Collection[str]) -> None:
    """Give `target` the files of `draft` in place of its `outgoing` ones. Its others stay."""
    with _committing:
        incoming = os.listdir(draft)
        if not target.exists():
            _move(draft, target)
        elif target in draft.parents or not _swap(draft, target, {*outgoing, UNFINISHED}):
            _move_one_by_one(draft, target, incoming, outgoing)


def _move_one_by_one(
    draft: Path, target: Path, incoming: Collection[str], outgoing: Collection[str]
) -> None:
    """Move the old files aside and the new ones in, with any summary last. Undo it on failure."""
    *earlier, last = sorted(incoming, key=lambda name: (name.endswith(".json"), name))
    names = {*incoming, *outgoing}
    aside = draft.with_name("old")
    aside.mkdir()
    old = sorted(name for name in names - {last} if os.path.lexists(target / name))
    moves = [(target / name, aside / name) for name in old]
    moves += [(draft / name, target / name) for name in (*earlier, last)]
    unfinished = "The folder is left unfinished. Run again."
    was_whole = not (target / UNFINISHED).exists()
    mark_unfinished(target, names)
    for count, (source, destination) in enumerate(moves):
        try:
            _move(source, destination)
        except OSError as error:
            fault = cannot_write(target / source.name, error)
            try:
                for origin, moved in reversed(moves[:count]):
                    _move(moved, origin)
                if was_whole:
                    _move(target / UNFINISHED, aside / UNFINISHED)
            except OSError:
                raise InputError(f"{fault} {unfinished}") from None
            raise InputError(f"{fault} {NOTHING_CHANGED}") from None
    try:
        _move(target / UNFINISHED, aside / UNFINISHED)
    except OSError as error:
        raise InputError(f"{cannot_write(target, error)} {unfinished}") from None


def mark_unfinished(folder: Path, names: Collection[str]) -> None:
    """Say that these files of the folder are ours, and do not belong together."""
    with whole_file(folder / UNFINISHED) as file:
        file.write(json.dumps(sorted(names)).encode())


def unfinished_files(folder: Path) -> set[str]:
    """Return the names that `mark_unfinished` left in the folder, if any."""
    try:
        return set(json.loads((folder / UNFINISHED).read_bytes()))
    except (OSError, ValueError, TypeError):
        return set()


def can_swap(target: Path) -> bool:
    """Return whether a folder's place can be taken by a draft beside it."""
    here = Path.cwd()
    in_use = target == here or target in here.parents
    return not (in_use or os.path.ismount(target)) and os.access(target.parent, os.W_OK)


def _swap(draft: Path, target: Path, outgoing: Collection[str]) -> bool:
    """Link the files that stay into the draft, then exchange the two folders in one step."""
    exchange = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if exchange is None:
        return False
    try:
        shutil.copytree(
            target,
            draft,
            symlinks=True,
            ignore=lambda folder, names: outgoing if Path(folder) == target else (),
            copy_function=os.link,
            dirs_exist_ok=True,
        )
    except OSError:
        return False

    def swapped(name: str) -> bool:
        paths = os.fsencode(draft / name), os.fsencode(target / name)
        return bool(exchange(_AT_CWD, paths[0], _AT_CWD, paths[1], _EXCHANGE) == 0)

    if not swapped(""):
        return False
    for name in os.listdir(draft):
        if (draft / name).is_dir():
            swapped(name)  # the user's own folder again, and not its copy
    os.utime(target)
    for name in set(os.listdir(draft)) - set(outgoing) - set(os.listdir(target)):
        (draft / name).rename(target / name)  # saved there in the last instant
    return True
