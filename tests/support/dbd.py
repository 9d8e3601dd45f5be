"""Write the dataTaker's binary files, for the tests of their reader."""

import struct

from drivers.times import parse_time

EPOCH_US = parse_time("1989-01-01")
STATES = {"NotYetSet": 2, "OverRange": 3, "UnderRange": 4, "RefError": 7, "Discontinuity": 11}


def section(tag, body):
    return tag + struct.pack(">I", len(body)) + body + b"\xa5" * (-len(body) % 4)


def record(time_us, values, *, offsets=True):
    """A value is a float, or the name of a bad state."""
    data = bytes([8, 0x61 if offsets else 0x81]) + struct.pack(">Q", time_us - EPOCH_US)
    for place, value in enumerate(values):
        number = struct.pack(">f", 0 if value in STATES else value)
        payload = struct.pack(">I", 40_000 * place) + number if offsets else number + bytes(4)
        data += bytes([8, 0x10 | STATES.get(value, 1)]) + payload
    return data


def schedule(letter, names, scans, *, oldest=0, spare=0, zone=-1, alarms=False, offsets=True):
    """`scans` are pairs of a time and values. They fill a ring from `oldest`, and leave `spare` slots."""
    size = 10 + 10 * len(names)
    slots = [record(EPOCH_US + 10**14, [1.0] * len(names))] * (len(scans) + spare)
    for number, scan in enumerate(scans):
        slots[(oldest + number) % len(slots)] = record(*scan, offsets=offsets)
    ends = (oldest, (oldest + len(scans) - 1) % len(slots)) if scans else (-1, -1)
    channels = b"".join(
        struct.pack(
            ">16s16s16s8x8sHBB2s10x",
            name.encode(),
            b"1R",
            b"Ohm",
            name.encode()[16:],
            k,
            8,
            0x10,
            b"\x08\x60",
        )
        for k, name in enumerate(names)
    )
    body = section(b"HDR1", struct.pack(">16s20sIi16s12s", b"IFMS", b"", ord(letter), zone, b"", b"089401"))
    body += section(b"DHDR", struct.pack(">IiiI", size, *ends, len(names)) + channels)
    body += section(b"DATA", b"".join(slots))
    if alarms:
        body += section(b"AHDR", bytes(16)) + section(b"ALRM", b"DATA is high" * 7)
    return section(b"DTDT", body)


def dbd(*schedules):
    return b"".join(schedules) + section(b"EOF!", b"")
