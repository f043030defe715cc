"""Tests of `inspect`, and the solvers whose results they and the benchmark use."""
