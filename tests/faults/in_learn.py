"""Deliberate faults in the trainers, and in how agents of other libraries are scored."""

from tests.faults.fault import Fault

FAULTS = {
    "normalisation left out": Fault(
        "players/sb3/agent.py",
        "observation = transform(observation)",
        "pass",
        "learn/test_sb3_scoring.py vec_normalize",
    ),
    "a run's own action ignored": Fault(
        "learn/loading.py",
        'vars(model.policy)["env_kwargs"] = interface',
        'vars(model.policy)["env_kwargs"] = {**interface, "action": settings.action}',
        "learn/test_sb3_scoring.py runs_own_action",
    ),
    "resume forgets the reward statistics": Fault(
        "learn/loading.py", "data.get(_RETURN_STATISTICS, {})", "{}", "learn/test_runs.py reward_statistics"
    ),
    "learning rate stays": Fault("learn/runs.py", "max(0.02, left)", "1.0", "learn/test_runs.py learning_rate"),
    "no lock on the folder": Fault(
        "_support/folder_lock.py", "lock.acquire(blocking=False)", "pass", "learn/test_runs.py one_run"
    ),
    "the worst checkpoint is kept": Fault(
        "learn/curve.py",
        'score > max((point["score"] for point in self.points), default=-np.inf)',
        'score < min((point["score"] for point in self.points), default=np.inf)',
        "players/test_agents.py keeps_its_best",
    ),
    "validation on test networks": Fault(
        "learn/curve.py", '"split": "validation"', '"split": "test"', "players/test_agents.py long_enough"
    ),
    "frames stacked newest first": Fault(
        "players/sb3/wrappers.py",
        "[*frames[1:], observation]",
        "[observation, *frames[:-1]]",
        "learn/test_wrappers.py repeated",
    ),
    "frames always normalised after stacking": Fault(
        "players/sb3/wrappers.py", "normaliser.observation_space == frame", "False", "learn/test_wrappers.py repeated"
    ),
    "frames of Gymnasium always start with the first": Fault(
        "players/sb3/wrappers.py", 'wrapper.padding_type == "reset"', "True", "learn/test_wrappers.py hides"
    ),
    "frames of any zip taken for VecFrameStack's": Fault(
        "players/sb3/wrappers.py", "not origin.is_vec_env", "False", "learn/test_wrappers.py hides"
    ),
    "callable objects play side by side": Fault(
        "players/entrance.py", "batched=members.batched is True,", "batched=True,", "players/test_state.py own_copy"
    ),
    "callable shared by links": Fault(
        "players/agent.py", "[dump.copy() for", "[self._of_rows[0] for", "players/test_state.py own_copy"
    ),
    "callable's generator copied for links": Fault(
        "players/agent.py", "dump.copy() for", "dump.copy(0) for", "players/test_state.py draw_alike"
    ),
    "threads share the generators": Fault(
        "_support/generators.py", "with _LOCK:", "if True:", "players/test_state.py sequence"
    ),
    "threads find NumPy's generator reseeded by a zip": Fault(
        "learn/loading.py",
        "with seeded_generators(0):  # Loading",
        "if True:  # Loading",
        "players/test_state.py sequence",
    ),
    "set_attr ignores its indices": Fault(
        "envs/adapters/sb3.py", "if row in chosen", "if True", "envs/test_adapters.py set_attr"
    ),
    "torch_rates caps after the gap": Fault(
        "learn/rates.py", "(sinr_cap_db / 10.0) / gap", "(sinr_cap_db / 10.0) + 0 * gap", "learn/test_learn.py the_cap"
    ),
}
