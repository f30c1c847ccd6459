"""Compiled loops: arrays and scalars in, arrays out.

A kernel is serial and releases the GIL; threads are started by its caller. It takes writable, C-contiguous
float64 (or int64) arrays only, so that it compiles once. A kernel and those it calls share a file, because
numba's cache notices changes to one file only; `lanes` is the exception, which `compile` keeps track of.
"""
