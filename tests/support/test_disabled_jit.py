import os
import subprocess
import sys

import numpy as np
import pytest

from tin_gym import sample_network

SCRIPT = """
import numba, numpy, tin_gym
print(tin_gym.sample_network(seed=0).rates(numpy.ones(16)).sum(), type(numba.njit(lambda: 1)).__name__)
"""


@pytest.mark.slow
def test_kernels_compile_under_a_disabled_jit_and_the_users_functions_do_not(tmp_path):
    variables = {**os.environ, "NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=variables, capture_output=True, text=True)
    assert done.stdout.split() == [str(sample_network(seed=0).rates(np.ones(16)).sum()), "function"], done.stderr
