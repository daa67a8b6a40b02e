"""Deliberate faults in the rates and their supporting code."""

from tests.faults.fault import Fault

FAULTS = {
    "the cap left out of rates": Fault(
        "rates.py", "if self.sinr_cap is not None:  #", "if False:  #", "test_rate_models.py before_the_gap"
    ),
    "NR with a gap": Fault("rates.py", "np.ones(len(gaps)), sinrs)", "gaps, sinrs)", "test_rate_models.py best_scheme"),
}
