"""Deliberate faults in the rates and their supporting code."""

from tests.faults.fault import Fault

FAULTS = {
    "the cap left out of rates": Fault(
        "rates.py",
        "by_env = rates.reshape(n_envs, -1)",
        "by_env = rates.reshape(n_envs, -1).copy()",
        "test_rate_models.py before_the_gap",
    ),
    "NR with a gap": Fault("rates.py", "_no_gaps(len(gaps)), sinrs)", "gaps, sinrs)", "test_rate_models.py no_gap"),
    "GDoF with summed interference": Fault(
        "rates.py", "np.maximum(1.0, loudest), sinrs", "1.0 + loudest, sinrs", "test_network.py gdof_rates", True
    ),
    "a callee left out of a kernel's checksum": Fault(
        "_numba/kernel_sources.py", "(*used, *enclosed,", "(*enclosed,", "support/test_kernel_cache.py outdates"
    ),
    "an outdated kernel loaded": Fault(
        "_numba/kernel_cache.py", "sources.encode() + code", "code", "support/test_kernel_cache.py is_edited"
    ),
    "the notice printed into pipes": Fault(
        "_numba/compile_notice.py", "sys.stderr.isatty()", "True", "support/test_compiler.py told_once"
    ),
}
