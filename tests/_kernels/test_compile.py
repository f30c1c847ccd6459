import numpy as np

from sknstate._kernels.compile import kernel


def test_a_kernel_runs_where_no_cache_can_be_written():
    # Source that is in no file leaves numba without a cache folder, as a read-only install does.
    namespace = {}
    exec("def total(values):\n    return values.sum()", namespace)
    assert kernel(namespace["total"])(np.arange(4.0)) == 6
