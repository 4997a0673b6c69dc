"""Compiling loops, and running them in chunks on all cores.

Kernels are serial and release the GIL. Numba's own parallel layer can abort the process when
Polars calls in from several threads.
"""

from __future__ import annotations

import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np
import polars as pl
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from polars_offpolicy._options import options

_Item = TypeVar("_Item")

_INLINE_STEPS = 500_000
_STEPS_PER_CHUNK = 50_000_000
_QUIET_SECONDS = 1.5


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk wherever a folder is writable."""
    try:
        compiled = numba.njit(nogil=True, cache=True, error_model="numpy")(function)
        # For a zipped package, Numba picks a folder without trying to write to it.
        _require_writable(compiled.stats.cache_path)
    except (RuntimeError, OSError):
        return numba.njit(nogil=True, error_model="numpy")(function)
    return compiled


@cache
def _require_writable(folder: str) -> None:
    os.makedirs(folder, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        load = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(load, [address, flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return numba.void(array, numba.int64), emit


# In a kernel, `prefetch(array, index)` starts loading that flat index of a contiguous array.
prefetch: Any = intrinsic(_prefetch)


def run_chunks(
    loop: Callable[..., None],
    count: int,
    *arguments: Any,
    steps: float,
    task: str = "Working",
    one_per_core: bool = False,
) -> None:
    """Call `loop(start, stop, *arguments)` over `range(count)`, which takes about `steps` steps.

    Short chunks let Ctrl-C through. `one_per_core` is for loops that read all their input in
    every chunk.
    """
    if steps < _INLINE_STEPS or count < 2:
        loop(0, count, *arguments)
        return
    cores = pl.thread_pool_size()
    chunks = cores if one_per_core else max(4 * cores, int(steps // _STEPS_PER_CHUNK))
    bounds = np.linspace(0, count, min(chunks, count) + 1).astype(np.int64).tolist()
    pool = ThreadPoolExecutor(cores)
    try:
        done = pool.map(lambda start, stop: loop(start, stop, *arguments), bounds, bounds[1:])
        for _ in with_progress(done, len(bounds) - 1, task):
            pass
    finally:
        pool.shutdown(cancel_futures=True)


def with_progress(items: Iterable[_Item], total: int, task: str) -> Iterator[_Item]:
    """Yield the items. Once they have taken a while, show a bar on a terminal and heed Ctrl-C."""
    remaining, started = iter(items), time.monotonic()
    for done, item in enumerate(remaining, 1):
        yield item
        if time.monotonic() - started > _QUIET_SECONDS:
            yield from _watched(remaining, done, total, task)


def _watched(items: Iterator[_Item], done: int, total: int, task: str) -> Iterator[_Item]:
    from tqdm import tqdm

    shown = options.progress and sys.stderr is not None and sys.stderr.isatty()
    for item in tqdm(
        items, task, total, leave=False, disable=not shown, initial=done, unit="chunk"
    ):
        if threading.current_thread() is not threading.main_thread():
            # A lazy call runs on a thread of Polars, where only a query notices Ctrl-C.
            pl.LazyFrame({"x": [0]}).select(pl.col("x").sum()).collect()
        yield item
