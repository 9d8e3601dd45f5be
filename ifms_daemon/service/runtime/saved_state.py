"""Read the daemon's own notes at its start, which a damaged or unreadable store must not prevent."""

import logging
from collections.abc import Callable
from typing import TypeVar

from drivers.errors import InputError

log = logging.getLogger(__name__)

T = TypeVar("T")


def remembered(read: Callable[[], T], default: T) -> T:
    """Return what `read` finds in the store, or the default if the store can't be read."""
    try:
        return read()
    except InputError as error:
        log.error("%s", error)
        return default
