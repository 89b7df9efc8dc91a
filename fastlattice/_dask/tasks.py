"""How a task runs our code on a worker."""

import sys
from collections.abc import Callable
from typing import Any

from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import warning_relay


def _relay_to_clients() -> Callable[[str], None] | None:
    """Return the function that warns a cluster's clients, if this is a task on a cluster."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return None
    try:
        distributed.get_worker()
    except ValueError:
        return None
    return distributed.warn


@serial_blas
def run_task(function: Callable[..., Any], *blocks: Any) -> Any:
    """Call a function on blocks. Its warnings go to the user, and not only to a worker's log."""
    token = warning_relay.set(_relay_to_clients())
    try:
        return function(*blocks)
    finally:
        warning_relay.reset(token)
