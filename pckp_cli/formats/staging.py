"""Put a file or a folder in place whole or not at all.

Each is written as a hidden draft beside its place, and then renamed. A draft is locked while its
writer lives, so a later run can tell which drafts a killed run left behind, and remove them.
"""

import contextlib
import ctypes
import hashlib
import os
import shutil
import sys
import threading
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO

from pckp_cli.errors import InputError
from pckp_cli.locks import locked

DRAFT_PREFIX = ".pckp-draft-"
_AT_CWD, _EXCHANGE = -100, 2

_committing = threading.RLock()
_drafts: set[Path] = set()


def abandon_drafts() -> None:
    """For a process that is about to exit: let a commit finish, start no other, and clear up."""
    _committing.acquire()
    for draft in list(_drafts):
        with contextlib.suppress(OSError):  # out of its writer's way, where the system allows
            draft = draft.rename(draft.with_name(draft.name + "-gone"))
        shutil.rmtree(draft, ignore_errors=True)


@contextlib.contextmanager
def draft_folder(parent: Path, name: str) -> Iterator[Path]:
    """An empty folder in `parent` that is gone afterwards, unless it has been renamed."""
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
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        message = f"Cannot write {os.fspath(target)}: {cause}. Nothing was changed."
        raise InputError(message) from None


@contextlib.contextmanager
def whole_file(
    target: str | os.PathLike[str], inputs: Collection[Path] = ()
) -> Iterator[IO[bytes]]:
    """A file that takes the place of `target` once it is complete. Pipes are written directly."""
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
                (draft / "file").replace(path)


def commit_folder(draft: Path, target: Path, outgoing: Collection[str]) -> None:
    """Give `target` the files of `draft` in place of its `outgoing` ones. Its others stay."""
    with _committing:
        incoming = os.listdir(draft)
        if not target.exists():
            draft.rename(target)
        elif target in draft.parents or not _swap(draft, target, outgoing):
            for name in sorted(incoming, key=lambda name: name.endswith(".json")):
                (draft / name).replace(target / name)
            for name in set(outgoing) - set(incoming):
                (target / name).unlink(missing_ok=True)


def can_swap(target: Path) -> bool:
    """Whether a folder's place can be taken by a draft beside it."""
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
