import os
import subprocess
import sys
from textwrap import dedent

import numpy as np
import pytest

from sknstate._kernels.compile import kernel


def test_a_kernel_runs_where_no_cache_can_be_written():
    # Source that is in no file leaves numba without a cache folder, as a read-only install does.
    namespace = {}
    exec("def total(values):\n    return values.sum()", namespace)
    assert kernel(namespace["total"])(np.arange(4.0)) == 6


def run_alone(code, **variables):
    done = subprocess.run(
        [sys.executable, "-c", dedent(code)], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.skipif(sys.platform == "win32", reason="needs limits on resources")
def test_a_kernel_runs_when_the_disk_has_no_room_for_it(tmp_path):
    code = """
        import resource, numpy as np
        from sknstate._kernels.products import shift_rows
        resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))
        means = np.empty(1)
        shift_rows(np.array([[1.0, 4.0]]), np.empty((1, 2)), means)
        print(means[0])
    """
    assert (
        run_alone(code, NUMBA_CACHE_DIR=str(tmp_path))
        == run_alone(code, NUMBA_CACHE_DIR=str(tmp_path))
        == ["1.5"]
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer's signal")
def test_ctrl_c_in_a_kernel_is_a_keyboard_interrupt():
    code = """
        import signal, numpy as np
        from sknstate._kernels.chain import lay_out
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        arguments, kinds = (np.zeros((4, 50_000)), np.array([0, 50_000])), set()
        lay_out(*arguments)
        for _ in range(20):
            try:
                signal.setitimer(signal.ITIMER_REAL, 0.003)
                while True:
                    lay_out(*arguments)
            except BaseException as error:
                kinds.add(type(error).__name__)
        print(*kinds)
    """
    assert run_alone(code) == ["KeyboardInterrupt"]
