"""Make standard output and standard error behave alike on every system."""

import errno
import io
import os
import stat
import sys
from typing import Any, TextIO


class _Output(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if sys.platform == "win32" and error.errno == errno.EINVAL:  # means a closed pipe
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            if error.errno == errno.EIO and stat.S_ISCHR(os.fstat(self.fileno()).st_mode):
                return len(data)  # the terminal has gone, and the run must still write its result
            raise


def prepare_streams() -> None:
    """Give a file or a pipe UTF-8 and bare line feeds. A terminal keeps its own encoding."""
    sys.stdout, sys.stderr = _prepared(sys.stdout), _prepared(sys.stderr)


def _prepared(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):  # it is closed
        return stream
    if stream.isatty() and sys.platform == "win32":  # a console is not written as a file is
        stream.reconfigure(errors="backslashreplace")
        return stream
    binary = io.BufferedWriter(_Output(stream.fileno(), "w", closefd=False))
    encoding = stream.encoding if stream.isatty() else "utf-8"
    return io.TextIOWrapper(binary, encoding, "backslashreplace", "\n", line_buffering=True)
