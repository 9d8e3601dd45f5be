import pytest

from tests.support.chaos import run_chaos


@pytest.mark.timeout(300)
def test_after_random_faults_every_scan_is_stored_once_and_both_sinks_have_every_window(tmp_path):
    *_, results = run_chaos(tmp_path, faults=9, seed=3)
    for name, (found, expected) in results.items():
        assert len(expected) > 30
        assert found == expected, name
