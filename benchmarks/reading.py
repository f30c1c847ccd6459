"""Memory and bytes read when a little of a long file is wanted, and when a whole study is.

Each job runs in a process of its own, on Linux. ``python -m benchmarks.reading`` needs 8 GB of temporary disk.
"""
