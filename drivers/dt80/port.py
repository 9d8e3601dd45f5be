"""Choose the kind of line by the port's name."""

from drivers.dt80.line import Line
from drivers.dt80.serial_line import SerialLine
from drivers.dt80.socket_line import SocketLine


def line_to(address: str, baud: int) -> Line:
    return SocketLine(address) if address.startswith("socket://") else SerialLine(address, baud)
