import pytest

from eisim_experiments.speed.vector import measure_sb3_overhead, measure_threads


def test_the_benchmarks_report_times_and_their_ratios():
    threads, overhead = measure_threads(copies=2, devices=20), measure_sb3_overhead(devices=20)
    assert set(threads) == {"gymnasium", "sb3"}
    for figures in threads.values():
        assert figures["ratio"] * figures["threads_ms"] == pytest.approx(figures["one_thread_ms"])
    assert overhead["bare_ms"] * (1 + overhead["overhead_pct"] / 100) == pytest.approx(overhead["adapter_ms"])
