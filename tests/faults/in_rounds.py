"""Deliberate faults in the signalling in parallel rounds, and in its cost."""

from tests.faults.fault import Fault

FAULTS = {
    "rounds: an echo takes another path back": Fault(
        "signalling/tones.py",
        "gain[env, band, tx, rx] * prices",
        "gain[env, band, rx, tx] * prices",
        "envs/test_rounds.py by_hand",
        in_kernel=True,
    ),
    "rounds: both readings share an error": Fault(
        "envs/protocols/rounds.py", "place + 2))", "place))", "envs/test_rounds.py of_its_own", in_kernel=True
    ),
    "rounds: a slot forgets the readings of the last": Fault(
        "envs/protocols/rounds.py",
        'return {**state, "step": np.zeros(simulator.n_envs, np.int64)}',
        "return self.start_slot(simulator)",
        "policies/test_rounds.py same_powers",
    ),
    "rounds: an agent remembers the last episode": Fault(
        "policies/distributed/rounds.py",
        "(view.slot > 0) | (view.step > 0)",
        "view.slot >= 0",
        "policies/test_rounds.py same_powers",
    ),
    "rounds: a central policy signals for free": Fault(
        "players/conditions.py", "settings.n_links * needs_gathering", "0", "bench/test_round_cost.py its_own"
    ),
    "rounds: a certificate despite the cost": Fault(
        "bench/running/bounds.py", "settings.round_cost > 0.0", "False", "bench/test_round_cost.py certificate"
    ),
    "rounds: training sends echoes on another path": Fault(
        "../train/shipped/rounds_training/gradients.py",
        "[cross.mT for cross in cross_gains]",
        "cross_gains",
        "learn/test_rounds.py same_slots",
    ),
    "rounds: a link waits by the round, and not by the slot": Fault(
        "policies/learned/rounds.py",
        "view.step[:, None] == 0",
        "view.step[:, None] >= 0",
        "policies/test_rounds.py waited_long",
    ),
    "rounds: no link insists in training": Fault(
        "../train/shipped/rounds_training/gradients.py",
        "where(is_insisting, 1.0,",
        "where(is_insisting, 0.0,",
        "learn/test_rounds.py same_slots",
    ),
    "rounds: evolution moves towards the worse": Fault(
        "../train/shipped/rounds_training/evolution.py",
        "(own - opposite)",
        "(opposite - own)",
        "learn/test_rounds.py evolution_raises",
    ),
}
