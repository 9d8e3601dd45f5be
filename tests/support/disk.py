"""A disk that takes no writes, with no mount: the kernel's limit on the size of this process's files."""

import resource
from contextlib import contextmanager


@contextmanager
def full_disk(room_bytes=0):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
