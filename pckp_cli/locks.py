"""Locks between processes, on a file or a folder. A lock ends with the process that holds it."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def locked(path: Path, patience: float = 0.0) -> Iterator[bool | None]:
    """Hold a path's lock, waiting up to `patience` seconds for it.

    Yields True if it is held, False if another still has it, and None where there are no locks,
    as on some network drives.
    """
    if sys.platform == "win32":
        yield None
        return
    import fcntl

    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)  # as NFS asks
    deadline = time.monotonic() + patience
    try:
        while True:
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                held: bool | None = True
            except OSError as error:
                held = False if isinstance(error, BlockingIOError) else None
            if held is not False or time.monotonic() >= deadline:
                break
            time.sleep(0.002)
        yield held
    finally:
        os.close(handle)
