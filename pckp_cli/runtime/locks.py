"""This module locks a file or a folder between processes. A lock ends with its process.

Windows cannot lock a folder, and its lock on a file would bar readers. There the lock is a file of
its own, inside the folder or beside the file, which one process at a time can open and which goes
when it is closed. So on Windows a folder cannot be renamed or removed while it is locked.
"""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

LOCK_ENDING = ".pckp-lock"
_PAUSE_SECONDS = 0.002


@contextlib.contextmanager
def locked(path: Path, patience: float = 0.0) -> Iterator[bool | None]:
    """Hold a path's lock, waiting up to `patience` seconds for it.

    Yields True if it is held, False if another still has it, and None where there are no locks,
    as on some network drives.
    """
    deadline = time.monotonic() + patience
    while True:
        with _attempt(path) as held:
            if held is not False or time.monotonic() >= deadline:
                yield held
                return
        time.sleep(_PAUSE_SECONDS)


if sys.platform == "win32":
    import _winapi

    _UNSHARED, _OPEN_ALWAYS, _DELETE_ON_CLOSE = 0, 4, 0x04000000
    _SHARING_VIOLATION = 32

    @contextlib.contextmanager
    def _attempt(path: Path) -> Iterator[bool | None]:
        name = os.fspath(path / LOCK_ENDING) if path.is_dir() else f"{path}{LOCK_ENDING}"
        path.stat()  # a path that is not there has no lock
        held: bool | None = None
        with contextlib.ExitStack() as stack:
            for _ in range(25):  # access is denied for an instant as the last holder's file goes
                try:
                    handle = _winapi.CreateFile(
                        name, _winapi.GENERIC_WRITE, _UNSHARED, 0, _OPEN_ALWAYS, _DELETE_ON_CLOSE, 0
                    )
                except OSError as error:
                    if error.winerror == _SHARING_VIOLATION:
                        held = False
                        break
                    time.sleep(_PAUSE_SECONDS)
                else:
                    stack.callback(_winapi.CloseHandle, handle)
                    held = True
                    break
            yield held

else:
    import fcntl

    @contextlib.contextmanager
    def _attempt(path: Path) -> Iterator[bool | None]:
        handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)  # as NFS asks
        try:
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                held: bool | None = True
            except OSError as error:
                held = False if isinstance(error, BlockingIOError) else None
            yield held
        finally:
            os.close(handle)
