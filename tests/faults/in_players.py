"""Faults in the referee and in the power limits."""

from tests.faults.fault import Fault

_REFEREE, _STATE, _LIMITS = "players/test_referee.py", "players/test_state.py", "envs/test_power_limits.py"

FAULTS = {
    "referee: classes are shared by copies": Fault(
        "players/dump.py", "if isinstance(part, type) and reduced", "if False and reduced", f"{_STATE} closures"
    ),
    "referee: every episode draws alike": Fault(
        "players/dump.py", "if seed is None or draw is None", "if True", f"{_STATE} draw_alike"
    ),
    "referee: dropout stays on": Fault("players/dump.py", '{**state, "training": False}', "state", f"{_STATE} dropout"),
    "referee: the env's action is passed by": Fault(
        "envs/batch.py",
        "self._rounded(*self.action.powers(numbers, shown))",
        "self.action.powers(numbers, shown)[0]",
        f"{_REFEREE} action_binds",
    ),
    "referee: a wrapper's links signal the task's weights": Fault(
        "players/policy.py", "batch.signal(self.signalled_weights())", "pass", f"{_REFEREE} signal_as"
    ),
    "referee: an object gets no options": Fault(
        "policies/options.py", "    if added:", "    if False:", f"{_REFEREE} gets_the_rest"
    ),
    "limit: a protocol may raise a power": Fault(
        "envs/simulator.py",
        "sent = self.send(self.allowed(power))",
        "sent = self.send(power)",
        f"{_LIMITS} cannot_raise",
    ),
    "limit: it holds for each band alone": Fault(
        "envs/power_limits.py",
        "total += power[env, band, link]",
        "total = max(total, power[env, band, link])",
        f"{_LIMITS} over_bands",
        in_kernel=True,
    ),
    "limit: all draw from one stream": Fault(
        "envs/power_limits.py", "self._first_stream + place", "self._first_stream", f"{_LIMITS} stream_of_its_own"
    ),
    "limit: a battery overflows": Fault(
        "envs/power_limits.py", "np.minimum(self.capacity, ", "np.minimum(np.inf, ", f"{_LIMITS} capacity"
    ),
    "limit: searches plan for full power": Fault(
        "players/policy.py", "if limit is not None:  #", "if False:  #", f"{_LIMITS} still_exact"
    ),
}
