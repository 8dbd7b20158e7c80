"""Let each thread hear its own Python warnings, and leave those of the caller's other threads alone."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from covadj_core.codes import Code
from covadj_core.notes import FitWarning

# These speak to a library's developers, not of the fit.
_HOUSEKEEPING = (DeprecationWarning, FutureWarning, PendingDeprecationWarning, ResourceWarning, ImportWarning)
_listeners: dict[int, list[list[str]]] = {}


class _MatchesListeners(type):
    def __subclasscheck__(cls, _: type) -> bool:
        return threading.get_ident() in _listeners


class _AnyWarningOfAListener(Warning, metaclass=_MatchesListeners):
    """A category for a filter that applies only on the threads that listen."""


class _Router:
    """`warnings.catch_warnings` is not thread-safe, so all threads share one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._stack = ExitStack()
        self._show = warnings.showwarning

    @contextmanager
    def listen(self) -> Iterator[list[str]]:
        heard: list[str] = []
        thread = threading.get_ident()
        with self._lock:
            if not _listeners:
                self._stack.enter_context(warnings.catch_warnings(action="always", category=_AnyWarningOfAListener))
                if warnings.showwarning != self._route:  # a library's own catch_warnings may have put it back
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
                    self._stack.close()

    def _route(self, message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not (listeners := _listeners.get(threading.get_ident())):
            self._show(message, category, *place, **more)
        elif not issubclass(category, _HOUSEKEEPING):
            start, text = f"{category.__name__}: ", str(message).strip().partition("\n")[0][:200]
            without_figures = re.sub(r"-?[0-9][0-9.e+-]*", "…", text)
            listeners[-1].append(FitWarning.of(Code.LEARNER_WARNING, start + text, start + without_figures))


captured_warnings = _Router().listen
