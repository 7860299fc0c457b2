"""How kernels are compiled and cached. Every use of numba's private interface is in this file.

A `kernel` is called from Python. A `step` is called from kernels and is inlined into them.
Neither may allocate: both are compiled without numba's reference counting, which would cost a
hundred times the work of a small step.

numba's own disk cache serves stale code after a callee in another file changes, raises on a
damaged file, and shares one index between racing processes. This one keeps each compiled kernel in
a checksummed file of its own, named by a hash of everything that the code depends on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from pckp_cli.progress import compile_clock

Function = TypeVar("Function", bound=Callable[..., Any])

_CHECK_BOUNDS = os.environ.get("NUMBA_BOUNDSCHECK") == "1"
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PATIENCE_SECONDS = 90
_PACKAGE_ROOT = Path(__file__).parent.parent
_OWN_IMPORT = re.compile(rb"^from (pckp_cli\.[\w.]*) import", re.MULTILINE)


# Casts for kernels. An unsigned index spares numba a test for its being negative, and a signed
# count keeps it from turning mixed arithmetic into floats.
unsigned: Callable[[Any], int] = cast(Any, np.uint32)
signed: Callable[[Any], int] = cast(Any, np.int64)


_turns: list[int] = []  # the cache folder's lock, while this process compiles
_out_of_patience = threading.Event()


def _wait_for_turn(folder: Path) -> None:
    """Of many processes that miss one kernel, let one compile it and the others load it."""
    if sys.platform == "win32" or _turns or _out_of_patience.is_set():
        return
    import fcntl

    with contextlib.suppress(OSError):
        _turns.append(os.open(folder, os.O_RDONLY))
        for _ in range(_PATIENCE_SECONDS * 20):  # the holder may have been suspended
            with contextlib.suppress(BlockingIOError):
                return fcntl.flock(_turns[0], fcntl.LOCK_EX | fcntl.LOCK_NB)
            time.sleep(0.05)
        _out_of_patience.set()


def _timed(compile_kernel: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def compile_on_the_clock(signature: Any) -> Any:
        with global_compiler_lock:
            # A kernel that calls another comes through here twice, and is counted once.
            before, started = compile_clock.seconds, time.perf_counter()
            try:
                return compile_kernel(signature)
            finally:
                while _turns:
                    os.close(_turns.pop())
                compile_clock.seconds = before + time.perf_counter() - started

    return compile_on_the_clock


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, keep it on disk, and run it without the GIL."""
    dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
    dispatcher._cache = _KernelCache(function)
    dispatcher.compile = _timed(dispatcher.compile)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile `function` into the kernels that call it."""
    return cast(
        Function, numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    )


def _type_prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        flag = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, flag(0), flag(3), flag(1)])

    return numba.void(array, index), generate


prefetch: Callable[[Any, int], None] = numba.extending.intrinsic(_type_prefetch)
"""In a kernel, ask for `array[index]` to be brought into the processor's cache."""


@functools.cache
def cache_folder() -> Path | None:
    """The first folder that can hold compiled kernels, or None to compile in every process."""
    user = os.getuid() if hasattr(os, "getuid") else None
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("PCKP_CACHE_DIR")
    shared = Path(tempfile.gettempdir(), f"pckp-cache-{user}")
    for folder in (Path(chosen) if chosen else Path(home, "pckp"), shared):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached kernels are code, so a folder that someone else may have planted is no use.
            trusted = folder != shared or user in (None, folder.lstat().st_uid)
            if trusted and os.access(folder, os.W_OK):
                return folder
    return None


@functools.cache
def _source_digest(module: str) -> str:
    """Hash the source of `module` and of every module of this package that it depends on."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = _PACKAGE_ROOT.joinpath(*name.split(".")).with_suffix(".py")
        if name not in sources and path.is_file():
            sources[name] = path.read_bytes()
            waiting += [found.decode() for found in _OWN_IMPORT.findall(sources[name])]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()


def _read_checked(path: Path | None) -> bytes | None:
    with contextlib.suppress(OSError):
        stored = path.read_bytes() if path else b""
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            return stored[32:]
    return None


class _KernelCache(NullCache):  # type: ignore[misc]
    """One kernel's machine code on disk. Whatever is wrong with a file counts as a miss."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._name = function.__qualname__

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        folder = cache_folder()
        versions = (sys.version, numba.__version__, llvmlite.__version__)
        target = (codegen.magic_tuple(), _CHECK_BOUNDS, os.environ.get("NUMBA_OPT"))
        key = repr((self._module, _source_digest(self._module), signature, versions, target))
        return folder and folder / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        if (payload := _read_checked(path)) is None:
            compile_clock.on_compile()
            if path:
                _wait_for_turn(path.parent)
            if (payload := _read_checked(path)) is None:
                return None
        # Machine code needs numba's runtime alone, not the 0.2 s of imports that compiling needs.
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._path(signature, compiled.codegen)
        if path is None:
            return
        payload = numba.core.serialize.dumps(compiled._reduce())
        draft = path.with_name(f"{path.name}.{os.urandom(6).hex()}")
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
