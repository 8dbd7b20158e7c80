"""Process-wide state that jobs on several threads must share: imports, thread limits and warnings."""

import ctypes
import gc
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# These speak to a library's developers, not of the fit.
_HOUSEKEEPING = (DeprecationWarning, FutureWarning, PendingDeprecationWarning, ResourceWarning, ImportWarning)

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


class _WarningRouter:
    """`warnings.catch_warnings` is not thread-safe, so all threads share one, and each hears its own warnings."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._listeners: dict[int, list[list[str]]] = {}
        self._stack = ExitStack()

    @contextmanager
    def listen(self) -> Iterator[list[str]]:
        heard: list[str] = []
        thread = threading.get_ident()
        with self._lock:
            if not self._listeners:
                self._stack.enter_context(warnings.catch_warnings(action="always"))
                warnings.showwarning = self._route
            self._listeners.setdefault(thread, []).append(heard)
        try:
            yield heard
        finally:
            with self._lock:
                self._listeners[thread].pop()
                if not self._listeners[thread]:
                    del self._listeners[thread]
                if not self._listeners:
                    self._stack.close()

    def _route(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        listeners = self._listeners.get(threading.get_ident())
        if listeners and not issubclass(category, _HOUSEKEEPING):
            first_line = str(message).strip().partition("\n")[0]
            listeners[-1].append(f"{category.__name__}: {first_line[:200]}")


captured_warnings = _WarningRouter().listen
