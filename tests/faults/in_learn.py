"""Deliberate faults in the trainers."""

from tests.faults.fault import Fault

FAULTS = {
    "normalisation left out": Fault(
        "learn/sb3_agent.py", "observation = normaliser(observation)", "pass", "learn/test_sb3_scoring.py vec_normalize"
    ),
    "another model's statistics taken": Fault(
        "learn/normalisation.py",
        "np.array_equal(_flat(Normaliser(normaliser)(theirs)), _flat(last))",
        "True",
        "learn/test_sb3_scoring.py vec_normalize",
    ),
    "a run's own action ignored": Fault(
        "learn/loading.py",
        'vars(model.policy)["env_kwargs"] = interface',
        'vars(model.policy)["env_kwargs"] = {**interface, "action": settings.action}',
        "learn/test_sb3_scoring.py runs_own_action",
    ),
    "no save on Ctrl-C": Fault(
        "learn/runs.py",
        "        save_model(model, folder / LAST)\n        raise",
        "        raise",
        "learn/test_runs.py ctrl_c",
    ),
    "resume forgets the reward statistics": Fault(
        "learn/loading.py", "data.get(_RETURN_STATISTICS, {})", "{}", "learn/test_runs.py reward_statistics"
    ),
    "training seeds share networks": Fault(
        "learn/runs.py",
        "envs.seed(streams.spread_seed(recipe.seed, model.num_timesteps))",
        "pass",
        "learn/test_runs.py of_their_own",
    ),
    "learning rate stays": Fault("learn/runs.py", "max(0.02, left)", "1.0", "learn/test_runs.py learning_rate"),
    "no lock on the folder": Fault(
        "learn/folder_lock.py", "lock.acquire(blocking=False)", "pass", "learn/test_runs.py one_run"
    ),
    "the worst checkpoint is kept": Fault(
        "learn/curve.py",
        'score > max((point["score"] for point in self.points), default=-np.inf)',
        'score < min((point["score"] for point in self.points), default=np.inf)',
        "scoring/test_agents.py keeps_its_best",
    ),
    "validation on test networks": Fault(
        "learn/curve.py", '"split": "validation"', '"split": "test"', "scoring/test_agents.py long_enough"
    ),
}
