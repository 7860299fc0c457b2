"""This module compiles and caches kernels, and holds every use of numba's private interface.

A `kernel` is called from Python. A `step` is called from kernels and is inlined into them.
Neither may allocate: both are compiled without numba's reference counting, which would cost a
hundred times the work of a small step.

numba's own disk cache serves stale code after a callee in another file changes, raises on a
damaged file, and shares one index between racing processes. This one keeps each compiled kernel in
a checksummed file of its own, named by a hash of everything that the code could depend on: the
compiler, the processor, the source of the kernel's own subpackage, and the source of the
subpackages that it imports.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from pckp_cli.runtime.locks import locked
from pckp_cli.runtime.progress import compile_clock

Function = TypeVar("Function", bound=Callable[..., Any])

_CHECK_BOUNDS = os.environ.get("NUMBA_BOUNDSCHECK") == "1"
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PATIENCE_SECONDS = 90
# The package's folder, spelt as in each module's __file__, which a Path may not be.
_PACKAGE = os.path.dirname(os.path.dirname(__file__))
# The subpackages that may hold kernels, each with the others that it imports. "" is the top level.
_BASE = ("", "runtime", "options", "model")
_IMPORTS = {
    "model": _BASE,
    "flow": _BASE,
    "formats": _BASE,
    "certify": _BASE,
    "intake": (*_BASE, "formats", "certify"),
    "planning": (*_BASE, "flow", "lp"),
}


# Casts for kernels. An unsigned index spares numba a test for its being negative, and a signed
# count keeps it from turning mixed arithmetic into floats.
unsigned: Callable[[Any], int] = cast(Any, np.uint32)
signed: Callable[[Any], int] = cast(Any, np.int64)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, keep it on disk, and run it without the GIL."""
    dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
    dispatcher._cache = _KernelCache(function)
    # Loading begins with naming the arguments' types, which is slow the first time for each.
    dispatcher.typeof_pyval = compile_clock.running()(dispatcher.typeof_pyval)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile `function` into the kernels that call it."""
    dispatcher = numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    return cast(Function, dispatcher)


def _address(context: Any, builder: Any, types: Any, arguments: Any, pointer: Any) -> Any:
    """Emit the address of `array[index]`, which are the first two arguments, as a `pointer`."""
    data = context.make_array(types[0])(context, builder, arguments[0]).data
    offset = context.cast(builder, arguments[1], types[1], numba.intp)
    return builder.bitcast(builder.gep(data, [offset]), pointer)


def _type_prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature.args, arguments, cgutils.voidptr_t)
        flag = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, flag(0), flag(3), flag(1)])

    return numba.void(array, index), generate


prefetch: Callable[[Any, int], None] = numba.extending.intrinsic(_type_prefetch)
"""In a kernel, ask for `array[index]` to be brought into the processor's cache."""


def _type_copy(typing_context: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(128).as_pointer()
        read = _address(context, builder, signature.args, arguments, pointer)
        written = _address(context, builder, signature.args[2:], arguments[2:], pointer)
        builder.store(builder.load(read, align=1), written, align=1)

    return numba.void(source, start, target, place), generate


copy_16_bytes: Callable[[Any, int, Any, int], None] = numba.extending.intrinsic(_type_copy)
"""In a kernel, copy 16 bytes from `source[start]` to `target[place]`, in one instruction."""


def _type_load(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        held = context.make_array(array)(context, builder, arguments[0])
        offset = context.cast(builder, arguments[1], index, numba.intp)
        if _CHECK_BOUNDS:
            cgutils.do_boundscheck(context, builder, offset, held.nitems)
        # No loop is vectorised around an atomic load, and an unordered one is a plain move.
        address = builder.gep(held.data, [offset])
        return builder.load_atomic(address, "unordered", array.dtype.bitwidth // 8)

    return array.dtype(array, index), generate


load_singly: Callable[[Any, int], int] = numba.extending.intrinsic(_type_load)
"""In a kernel, load `array[index]` in a way that keeps its loop from being vectorised."""


@functools.cache
def cache_folder() -> Path | None:
    """Return the first folder that can hold compiled kernels, or None if none can."""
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


def _hash_sources(subpackage: str) -> dict[str, bytes]:
    """Return the hash of each of a subpackage's source files, by its path."""
    hashes = {}
    for folder, subfolders, names in os.walk(os.path.join(_PACKAGE, subpackage), followlinks=True):
        subfolders[:] = sorted(set(subfolders) - {"__pycache__"}) if subpackage else []
        for name in sorted(names):
            if name.endswith(".py"):
                path = os.path.join(folder, name)
                with contextlib.suppress(OSError), open(path, "rb") as file:
                    hashes[path] = hashlib.sha256(file.read()).digest()
    return hashes


def _digests_by_file() -> dict[str, str]:
    """For each file that may hold a kernel, hash all the source that the kernel could depend on."""
    hashes = {name: _hash_sources(name) for name in set(_IMPORTS).union(*_IMPORTS.values())}
    digests: dict[str, str] = {}
    for subpackage, imported in _IMPORTS.items():
        sources = (each for name in (subpackage, *imported) for each in hashes[name].values())
        digests |= dict.fromkeys(hashes[subpackage], hashlib.sha256(b"".join(sources)).hexdigest())
    return digests


# Hashed on import, so that code which is loaded already is not filed under a later edit's hash.
_DIGESTS = _digests_by_file()


def _read_checked(path: Path | None) -> bytes | None:
    with contextlib.suppress(OSError):
        stored = path.read_bytes() if path else b""
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            return stored[32:]
    return None


def _write_checked(path: Path, payload: bytes) -> None:
    draft = path.with_name(f"{path.name}.{os.urandom(6).hex()}")
    with contextlib.suppress(OSError):
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class _KernelCache(NullCache):  # type: ignore[misc]
    """This cache keeps one kernel's machine code on disk. A faulty file counts as a miss."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        """Return the kernel's file, or None if there is no folder or its source is not hashed."""
        folder = cache_folder()
        module, name = self._function.__module__, self._function.__qualname__
        digest = _DIGESTS.get(self._function.__globals__.get("__file__", ""))
        if folder is None or digest is None:
            return None
        versions = (sys.version, numba.__version__, llvmlite.__version__)
        target = (codegen.magic_tuple(), _CHECK_BOUNDS, os.environ.get("NUMBA_OPT"))
        key = repr((module, digest, signature, versions, target))
        return folder / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load the kernel from its file, or return None, which makes numba compile it."""
        with contextlib.ExitStack() as held:
            held.enter_context(compile_clock.running())
            path = self._path(signature, context.codegen())
            payload = _read_checked(path)
            if payload is None:
                compile_clock.compilations += 1
                compile_clock.on_compile()
                if path:
                    _compilations.wait_for_turn(path.parent, held)
                    payload = _read_checked(path)
            if payload is None:
                _compilations.expect(self._function, path, held.pop_all())
                return None
            # Machine code needs numba's runtime alone, not the compiler's 0.2 s of imports.
            rtsys.initialize(context)
            return CompileResult._rebuild(context, *pickle.loads(payload))


class _Compilations(event.Listener):  # type: ignore[misc]
    """This listener follows each kernel from its cache miss until it is compiled, and saves it.

    numba compiles and loads under one lock, so only one thread at a time comes here.
    """

    def __init__(self) -> None:
        self._under_way: dict[Callable[..., Any], tuple[Path | None, contextlib.ExitStack]] = {}
        self._out_of_patience = False

    def wait_for_turn(self, folder: Path, held: contextlib.ExitStack) -> None:
        """Of many processes that miss one kernel, let one compile it and the others load it."""
        # A kernel that another calls is compiled within its caller's turn.
        if self._under_way or self._out_of_patience:
            return
        with contextlib.suppress(OSError):
            turn = held.enter_context(locked(folder, _PATIENCE_SECONDS))
            self._out_of_patience = turn is False  # the holder may have been suspended

    def expect(
        self, function: Callable[..., Any], path: Path | None, held: contextlib.ExitStack
    ) -> None:
        """Keep the clock and the lock in `held` until `function` is saved at `path`, or fails."""
        self._under_way[function] = path, held

    def on_start(self, started: Any) -> None:
        """Do nothing. It is too late to wait for a turn, as numba has given up on the cache."""

    def on_end(self, ended: Any) -> None:
        dispatcher = ended.data["dispatcher"]
        if dispatcher.py_func not in self._under_way:
            return  # a step, or a function that is not ours
        path, held = self._under_way.pop(dispatcher.py_func)
        with held:
            compiled = dispatcher.overloads.get(tuple(ended.data["args"]))
            if path and compiled is not None:
                _write_checked(path, serialize.dumps(compiled._reduce()))


_compilations = _Compilations()
event.register("numba:compile", _compilations)
