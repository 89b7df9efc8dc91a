"""Warnings that point at the user's own line, or that are passed on to another process."""

import inspect
import warnings
from collections.abc import Callable
from contextvars import ContextVar

# A warning never points into these packages. The last two run our decorators.
_INTERNAL_PACKAGES = ("fastlattice", "functools", "contextlib")
#: What `warn` calls in place of warning, in a task whose user is in another process.
warning_relay: ContextVar[Callable[[str], None] | None] = ContextVar("warning_relay", default=None)


def warn(message: str) -> None:
    """Issue a `UserWarning` that points at the user's line, however deep in the library we are."""
    relay = warning_relay.get()
    if relay is not None:
        relay(message)
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None:
        package = frame.f_globals.get("__name__", "").split(".")[0]
        if package not in _INTERNAL_PACKAGES:
            break
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)
