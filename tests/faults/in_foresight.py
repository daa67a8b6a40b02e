"""Deliberate faults in the history of gains, the policies that look beyond a slot, and MinRate."""

from tests.faults.fault import Fault

FAULTS = {
    "foresight: the history holds true gains": Fault(
        "channels/history.py",
        "state.known, state.known.diagonal",
        "state.true, state.true.diagonal",
        "envs/test_history.py own_entries",
    ),
    "foresight: an env in mid-slot forgets a slot of history": Fault(
        "channels/history.py", "ages == before.ages", "ages < 0", "envs/test_history.py out_of_step"
    ),
    "foresight: a prediction falls one slot short": Fault(
        "policies/wrappers/predictive.py",
        "network.gain.shape, delay,",
        "network.gain.shape, delay - 1,",
        "policies/test_wrappers.py periodic",
    ),
    "foresight: a wrapper learns from a slot in each of its steps": Fault(
        "policies/wrappers/base.py", "if episode.slot != slot:", "if True:", "policies/test_wrappers.py alone"
    ),
    "foresight: pacing keeps the rates of the last deadline": Fault(
        "policies/wrappers/paced.py", "== view.period_slots", "== -1", "policies/test_wrappers.py paced_weights"
    ),
    "foresight: a multiplier turns negative": Fault(
        "tasks/min_rate.py", "max(0.0, multiplier -", "max(-1.0, multiplier -", "tasks/test_min_rate.py literal_model"
    ),
}
