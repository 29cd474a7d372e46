"""The benchmarks of `eisim speed`."""
