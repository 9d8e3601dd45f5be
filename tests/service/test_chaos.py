from tests.support.chaos import run_chaos

# tests/benchmarks/chaos.py has many more, which take longer to get over.
KINDS = ("kill_9", "line_noise", "broker_outage", "captive_portal", "full_disk")


def test_after_random_faults_every_scan_is_stored_once_and_both_sinks_have_every_window(tmp_path):
    *_, results = run_chaos(tmp_path, len(KINDS), seed=3, kinds=KINDS)
    for name, (found, expected) in results.items():
        assert len(expected) > 15
        assert found == expected, name
