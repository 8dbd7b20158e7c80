"""Let each thread hear its own Python warnings, and leave those of the caller's other threads alone."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

# These speak to a library's developers, not of the fit.
_HOUSEKEEPING = (DeprecationWarning, FutureWarning, PendingDeprecationWarning, ResourceWarning, ImportWarning)
_listeners: dict[int, list[list[str]]] = {}


class _MatchesListeners(type):
    def __subclasscheck__(cls, _: type) -> bool:
        return threading.get_ident() in _listeners


class _AnyWarningOfAListener(Warning, metaclass=_MatchesListeners):
    """A category for a filter that applies only on the threads that listen."""


class _Router:
    """`warnings.catch_warnings` is not thread-safe, and would undo the filters that other threads add meanwhile."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._show = warnings.showwarning

    @contextmanager
    def listen(self) -> Iterator[list[str]]:
        heard: list[str] = []
        thread = threading.get_ident()
        with self._lock:
            warnings.simplefilter("always", _AnyWarningOfAListener)
            if warnings.showwarning != self._route:
                self._show, warnings.showwarning = warnings.showwarning, self._route
            _listeners.setdefault(thread, []).append(heard)
        try:
            yield heard
        finally:
            with self._lock:
                _listeners[thread].pop()
                if not _listeners[thread]:
                    del _listeners[thread]
                if not _listeners:
                    self._withdraw()

    def _withdraw(self) -> None:
        filters = cast(list[Any], warnings.filters)
        filters[:] = [each for each in filters if each[2] is not _AnyWarningOfAListener]
        if warnings.showwarning == self._route:
            warnings.showwarning = self._show

    def _route(self, message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not (listeners := _listeners.get(threading.get_ident())):
            self._show(message, category, *place, **more)
        elif not issubclass(category, _HOUSEKEEPING):
            first_line = str(message).strip().partition("\n")[0]
            listeners[-1].append(f"{category.__name__}: {first_line[:200]}")


captured_warnings = _Router().listen
