"""This module tunes what the C allocator does with freed memory."""

import ctypes
import sys


def reuse_freed_memory() -> None:
    """Have glibc keep freed arrays of up to 32 MB. Fresh pages cost more than the work on them.

    It is for processes that are all ours: the command and batch workers.
    """
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold, arenas = -1, -3, -8
        tune(trim_threshold, 1 << 28)
        tune(mmap_threshold, 1 << 25)
        tune(arenas, 1)


def release_freed_memory() -> None:
    """Hand back what glibc has kept, where a model is so large that the peak matters more."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
