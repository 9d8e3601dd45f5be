"""Why a server takes nothing. A sink keeps its records and tries again; a command ends with the message."""

from drivers.errors import InputError


class SinkError(InputError):
    """The server can't be reached, or takes nothing for now."""

    retry_after_s = 0.0


class SinkRejection(SinkError):
    """The server refuses, or something else answers in its place. It is unlikely to pass by itself."""
