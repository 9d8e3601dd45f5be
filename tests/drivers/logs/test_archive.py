"""Files in any order, overlapping or not: each scan once."""

import gzip
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.logs.archive import merge
from drivers.logs.archive.spool import Spool
from drivers.scans import ScanBlock
from tests.support.logs import assert_same_scans, read, saved

HEADER = "time,R0,H1,H2\n"
LINES = [
    f"2014-05-01T10:{k // 60:02}:{k % 60:02}.{k % 13:03}Z,350.{k:05},349.8871,350.14021\n" for k in range(300)
]


def test_folders_globs_and_copies(tmp_path):
    whole = read(saved(tmp_path, HEADER + "".join(LINES), "whole.csv"))
    winter = tmp_path / "winter [1]"
    saved(winter, HEADER + "".join(LINES[200:]), "a.csv")
    saved(winter, gzip.compress((HEADER + "".join(LINES[:120])).encode()), "may/b.CSV.gz")
    saved(winter, HEADER + "".join(LINES[100:210][::-1]), "may/c.txt")
    saved(winter, "Unloaded on the ice.\n", "README")
    saved(winter, b"\0\5\1\2" * 9, ".hidden")
    found = read(winter, spool=Spool(memory_bytes=0))
    assert_same_scans(found.block, whole.block)
    assert found.notes.startswith(f"passed over {winter / 'README'}: holds no scans")
    assert_same_scans(read(tmp_path / "*" / "**" / "*.*", winter / "a.csv").block, whole.block)
    with pytest.raises(InputError, match="README: holds no scans"):
        read(winter / "a.csv", winter / "README")
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "*.dat")


def test_a_copy_that_lost_digits_or_a_column_is_still_a_copy(tmp_path):
    whole = saved(tmp_path, HEADER + "".join(LINES), "whole.csv")
    worn = "time,R0,H2\n" + "".join(f"{line[:19]},{line[25:34]},350.1402\n" for line in LINES)
    assert_same_scans(read(saved(tmp_path, worn, "a.csv"), whole).block, read(whole).block)


@given(
    spans=st.lists(st.tuples(st.integers(0, 299), st.integers(1, 300)), min_size=1, max_size=12),
    period=st.tuples(st.integers(0, 150), st.integers(100, 400)),
    block_scans=st.integers(1, 200),
    in_memory=st.booleans(),
)
def test_any_overlap_merges_to_each_scan_once(spans, period, block_scans, in_memory):
    whole = ScanBlock.of(["H1"], np.arange(300) * 200_000, np.arange(300.0)[None])
    with closing(Spool(10**9 * in_memory)) as spool, pytest.MonkeyPatch.context() as patch:
        patch.setattr(merge, "BLOCK_SCANS", block_scans)
        parts = []
        for late, (first, count) in enumerate(spans):
            part = whole.take(slice(first, first + count))
            parts.append(spool.put(ScanBlock.of(["H1"], part.time_us + late * 900, part.values)))
        blocks = list(merge.merged(parts, spool.get, *(edge * 200_000 for edge in period)))
    covered = {scan for first, count in spans for scan in range(first, min(first + count, 300))}
    assert [scan for block in blocks for scan in block.values[0]] == sorted(covered & set(range(*period)))
