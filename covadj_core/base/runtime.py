"""Process-wide state that jobs on several threads must share: imports and thread limits."""

import ctypes
import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

_import_lock = threading.RLock()


@cache
def import_late(module: str) -> ModuleType:
    """Import in turn: two threads that import one large library together can see it half made."""
    with _import_lock:
        return import_module(module)


def use_one_thread() -> None:
    """Keep OpenMP and BLAS to one thread a job, for the life of the process."""
    from threadpoolctl import threadpool_limits

    os.environ.update(ONE_THREAD)  # for libraries still to be loaded
    threadpool_limits(1)


def release_memory() -> None:
    """Hand freed memory back to the system, which allocators otherwise keep for a reuse that will not come."""
    gc.collect()
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


class _SharedLimit:
    """BLAS has one limit for the whole process, so the last thread to leave restores what the first one found."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limits: list[Any] = []

    @contextmanager
    def hold(self) -> Iterator[None]:
        from threadpoolctl import ThreadpoolController

        # From threadpoolctl 3.8, the thread that sets OpenBLAS's limit owns it, and others cannot change it. A thread
        # gives it up as it leaves a `with` block of limits, even one of no library.
        libraries = ThreadpoolController()
        no_library, blas = libraries.select(user_api=[]), libraries.select(user_api="blas")
        with self._lock, no_library.limit():
            if any(library["num_threads"] != 1 for library in blas.info()):
                self._limits.append(blas.limit(limits=1))
            self._holders += 1
        try:
            with libraries.select(user_api="openmp").limit(limits=1):  # which is each thread's own
                yield
        finally:
            with self._lock, no_library.limit():
                self._holders -= 1
                while self._limits and not self._holders:
                    self._limits.pop().restore_original_limits()


one_thread = _SharedLimit().hold
