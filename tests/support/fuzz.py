"""Damaged records between sound ones, through the receiver."""

import random
from collections import Counter

from drivers.dt80.protocol import Receiver
from drivers.dt80.records import DataRecord, parse_record
from tests.support.parts import DATA


def _damaged(line, other, chance):
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(line) + 1)
        end = start + chance.choice([0, 1, 1, 2, 8, 60])
        patch = chance.choice(
            [
                b"",
                chance.randbytes(chance.randint(1, 8)),
                bytes(chance.choices(b"0123456789,;.", k=end - start)),
                line[start:end][::-1],
                other[start:end],
            ]
        )
        line = line[:start] + patch + line[end:]
    return line


def fuzz(count, seed):
    lines = (DATA / "storm-records.txt").read_bytes().splitlines(keepends=True)
    records = [parse_record(line.strip()) for line in lines]
    chance, receiver, outcome = random.Random(seed), Receiver(), Counter()
    for _ in range(count):
        victim, other, after = chance.sample(range(len(lines)), 3)
        events = receiver.feed(_damaged(lines[victim], lines[other], chance) + lines[after])
        found = [event for event in events if isinstance(event, DataRecord)]
        outcome["neighbours lost"] += records[after] not in found
        outcome["false"] += sum(
            each not in (records[victim], records[other], records[after]) for each in found
        )
        outcome["intact" if records[victim] in found else "rejected"] += 1
    return outcome
