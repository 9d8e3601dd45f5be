import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from drivers.errors import InputError
from tests.support.logs import read, saved

HEADER = b"time,R0,H1,H2\n"
LOG = HEADER + b"2014-05-01T10:00:00Z,350.01,350.02,350.03\n2014-05-01T10:00:01Z,350.04,350.05,350.06\n"
ROWS = [[350.01, 350.02, 350.03], [350.04, 350.05, 350.06]]
ADDED_BY_SYSTEMS = {
    "__MACOSX/._log.csv": b"\0\5\26\7\0\2\0\0Mac OS X",
    ".DS_Store": b"\0\0\0\1Bud1",
    "Thumbs.db": b"\xd0\xcf",
}


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in ({"log.csv": data} | ADDED_BY_SYSTEMS).items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(data):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in ({"log.csv": data} | ADDED_BY_SYSTEMS).items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


@pytest.mark.parametrize("outer", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
@pytest.mark.parametrize("inner", [bytes, gzip.compress, zipped, tarred])
def test_packing_is_known_by_its_content(tmp_path, outer, inner):
    found = read(saved(tmp_path, outer(inner(LOG)), "log.csv"))
    assert (found.rows, found.skipped) == (ROWS, 0)
    assert not any(name in found.notes for name in ("MACOSX", "DS_Store", "Thumbs"))


@pytest.mark.parametrize(
    ("data", "limit"),
    [
        (lambda: gzip.compress(LOG) + gzip.compress(b"\n" * 10**7) * 200, "limit"),
        (
            lambda: (
                b"time,"
                + b",".join(b"c%d" % n for n in range(20_000))
                + b"\n2014-05-01T10:00Z"
                + b",1" * 20_000
            ),
            "8,192",
        ),
        (lambda: LOG + b"1" * 20_000_000 + b"\n", "MB"),
        (lambda: zipped(zipped(zipped(zipped(zipped(zipped(LOG)))))), "limit"),
    ],
    ids=["empty lines", "columns", "one line", "archives in archives"],
)
def test_a_limit_that_is_passed_is_named(tmp_path, data, limit):
    with pytest.raises(InputError, match=limit):
        read(saved(tmp_path, data()))
