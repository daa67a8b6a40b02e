"""Faults in figures, and in what other libraries expect of our parts."""

from tests.faults.fault import Fault

_CONTRACTS, _LIMITS = "learn/test_contracts.py", "bench/test_limits_of_figures.py"

FAULTS = {
    "number: rates under autocast": Fault("learn/rates.py", "enabled=False", "torch.float16", f"{_CONTRACTS} autocast"),
    "number: a subclass's items are skipped": Fault(
        "learn/dataset.py", "is not NetworkDataset.__getitem__", "is None", f"{_CONTRACTS} subclass"
    ),
    "number: strides are ignored": Fault("policies/learned/files.py", 'order="C"', 'order="K"', f"{_CONTRACTS} layout"),
    "number: an end within a slot is missed": Fault(
        "learn/training_envs.py", "truncated | [", "truncated & False | [", f"{_CONTRACTS} within_a_slot"
    ),
    "number: old noise is kept": Fault(
        "players/sb3/agent.py", "policy.reset_noise(n_rows)", "pass", f"{_CONTRACTS} left_behind"
    ),
    "number: a trace gets the ID's fading": Fault(
        "envs/channel_kwargs.py", "**recorded, ", "", "envs/test_no_effect.py callers_fading"
    ),
    "number: a spec loses its time limit": Fault(
        "envs/time_limit.py", 'env.spec.kwargs["max_episode_steps"] = limit', "pass", "envs/test_spec.py time_limit"
    ),
    "number: a cost in every slot": Fault(
        "tasks/min_rate.py", "== n_slots", "> 0", "tasks/test_episode_end.py summed_cost", in_kernel=True
    ),
    "number: a hidden deadline": Fault(
        "v2x/task.py",
        "np.minimum(n_slots, self.period_slots)",
        "self.period_slots",
        "tasks/test_episode_end.py deadline",
    ),
    "number: a model's first settings": Fault(
        "players/sb3/agent.py", "        return last\n", "        return first\n", f"{_CONTRACTS} last_trained"
    ),
    "number: a stored best caps a share": Fault(
        "bench/running/collecting.py", "can_pass_one=best_is_stored or (", "can_pass_one=(", f"{_LIMITS} may_pass_one"
    ),
    "number: a sweep drops the caller's part": Fault(
        "bench/sweeps.py", "{**registered_kwargs(env), **kwargs}", "registered_kwargs(env)", f"{_LIMITS} callers_part"
    ),
    "number: a task's ranges are ignored": Fault(
        "bench/statistics/summary.py", ", **defaults.ranges}", "}", f"{_LIMITS} limits_of_their"
    ),
    "number: a batch ignores its history": Fault("bench/running/jobs.py", "2**29", "2**50", f"{_LIMITS} history"),
    "number: a debugging kernel is loaded": Fault(
        "_numba/kernel_cache.py", '"BOUNDSCHECK", ', "", "support/test_kernel_cache.py debugging"
    ),
    "number: a user's helper is cached": Fault(
        "_numba/kernel_sources.py", "FunctionType | DUFunc", "()", "support/test_kernel_cache.py present_value"
    ),
    "challenge: seeds are drawn across tasks": Fault(
        "challenge/statistics.py",
        "np.take_along_axis(scores[None], picks, axis=2)",
        "np.random.default_rng(0).choice(scores.ravel(), picks.shape)",
        "challenge/test_statistics.py interval",
    ),
    "challenge: a link's decisions count as one step": Fault(
        "envs/adapters/base.py",
        "settings.n_links if settings.all_links_act else 1",
        "1",
        "challenge/test_tasks.py counts",
    ),
    "challenge: other code resumes": Fault(
        "challenge/running.py", "stored.digest != results.digest", "False", "challenge/test_running.py other_code"
    ),
    "challenge: a slot is paid twice": Fault(
        "envs/batch.py", "return worth - paid", "return worth", "envs/test_dense_reward.py add_up"
    ),
    "challenge: later links ignore the draws": Fault(
        "learn/sequential_policy.py",
        "return self._levels[choices[-1]]",
        "return 0 * self._levels[choices[-1]]",
        "learn/test_sequential.py one_pass",
    ),
    "antennas: beams follow the true channel": Fault(
        "antennas/beams.py",
        "aims = aimed(known, power",
        "aims = aimed(true, power",
        "antennas/test_envs.py follow_the_known",
    ),
    "antennas: leakage counts unshared powers": Fault(
        "antennas/beams.py",
        "channels[env, link, other], power[case, 0, other])",
        "channels[env, link, other], 1.0)",
        "antennas/test_envs.py follow_the_known",
        in_kernel=True,
    ),
    "antennas: a row at once sees this slot's paths": Fault(
        "antennas/observations.py",
        'view.last_antennas["channels"]',
        'view.antennas["channels"]',
        "antennas/test_envs.py may_not_know",
    ),
    "antennas: a certificate is claimed": Fault(
        "envs/episodes.py", " or self.has_antennas)", ")", "antennas/test_envs.py without_antennas"
    ),
    "graphs: an unproven answer": Fault(
        "policies/conflict_graphs.py", "solved.status != 0", "False", "policies/test_conflict_graphs.py without_a_proof"
    ),
}
