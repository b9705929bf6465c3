"""Measurements that fill the pages of docs/. Run each as `python -m benchmarks.NAME`."""
