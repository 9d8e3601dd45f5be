import os

import pytest

from ifms_daemon.report.parallel import draw_in_parallel


@pytest.mark.parametrize("processes", [1, 2, 3])
def test_results_keep_their_order_and_come_from_each_process(processes):
    results = draw_in_parallel([lambda n=n: (n, os.getpid()) for n in range(5)], processes)
    assert [n for n, _ in results] == [0, 1, 2, 3, 4]
    assert len({pid for _, pid in results}) == processes


def test_the_parent_does_the_jobs_of_a_child_that_died():
    parent = os.getpid()
    assert draw_in_parallel([os.getpid, lambda: os.getpid() == parent or os._exit(1)], 2) == [parent, True]


def test_a_jobs_error_is_raised_in_the_parent():
    with pytest.raises(ZeroDivisionError):
        draw_in_parallel([os.getpid, lambda: 1 / 0], 2)
