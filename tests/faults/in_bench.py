"""Deliberate faults in the benchmark and the commands."""

from tests.faults.fault import Fault

FAULTS = {
    "best known is the worst": Fault(
        "bench/statistics/summary.py", "best = np.max(", "best = np.min(", "bench/test_statistics.py by_hand"
    ),
    "baseline ratio inverted": Fault(
        "bench/statistics/summary.py",
        "return ours / theirs",
        "return theirs / ours",
        "bench/test_statistics.py by_hand",
    ),
    "ratio of costs not turned over": Fault(
        "bench/statistics/summary.py",
        "return theirs / ours if",
        "return ours / theirs if",
        "bench/test_statistics.py between_costs",
    ),
    "baseline difference reversed": Fault(
        "bench/statistics/summary.py",
        'figures["score"] - theirs',
        'theirs - figures["score"]',
        "bench/test_statistics.py by_hand",
    ),
    "nothing has a share of 1": Fault(
        "bench/statistics/summary.py", " & score_is_cost]", "]", "bench/test_statistics.py no_share"
    ),
    "bit/J from the power shares": Fault(
        "bench/statistics/summary.py",
        'figures["power_w"]',
        'figures.get("power", figures["power_w"])',
        "bench/test_evaluation.py own_loop",
    ),
    "90% intervals": Fault("bench/statistics/intervals.py", "0.975", "0.95", "bench/test_statistics.py students"),
    "seeds left out of intervals": Fault(
        "bench/statistics/intervals.py",
        "if len(by_seed) > 1 else {}",
        "if False else {}",
        "bench/test_statistics.py cover",
    ),
    "comparisons unpaired": Fault(
        "bench/statistics/intervals.py",
        "0.0) + other_slope * one",
        "0.0) - other_slope * one",
        "bench/test_statistics.py paired",
    ),
    "repeated networks independent": Fault(
        "bench/running/plan.py", "if len(set(given)) == 1:", "if True:", "bench/test_statistics.py repeating"
    ),
    "delay curve on other episodes": Fault(
        "bench/running/plan.py",
        "_finished(sweeps, min(self.episodes, _SWEEP_EPISODES),",
        "_finished(sweeps, 1,",
        "bench/test_statistics.py delay_curve",
    ),
    "table ranks upside down": Fault(
        "bench/reports/tables.py",
        'key=lambda row: -row["score"]',
        'key=lambda row: row["score"]',
        "bench/test_statistics.py ranks",
    ),
    "table shows the narrow side": Fault(
        "bench/reports/tables.py", "margin = max(", "margin = min(", "bench/test_statistics.py ranks"
    ),
    "benchmark on training networks": Fault(
        "bench/evaluation.py", '{"split": "test"', '{"split": "train"', "bench/test_evaluation.py own_loop"
    ),
    "bound from another episode": Fault(
        "bench/running/bounds.py",
        "networks, [episode])",
        "networks, [0])",
        "bench/test_evaluation.py exhaustive_reaches",
    ),
    "given networks out of order": Fault(
        "bench/running/work.py",
        "given[episode % len(given)]",
        "given[-episode % len(given)]",
        "bench/test_evaluation.py in_order",
    ),
    "journal key without the settings": Fault(
        "bench/running/plan.py", "[task.digest, how,", "[how,", "bench/test_reuse.py same_request"
    ),
    "journal key without the seed": Fault(
        "bench/running/plan.py", 'how, self.request["seed"],', "how,", "bench/test_reuse.py same_request"
    ),
    "journal key without sampling": Fault(
        "bench/running/plan.py", "                    manner.sampled,\n", "", "learn/test_sb3_scoring.py journal"
    ),
    "journal key without the installation": Fault(
        "bench/running/plan.py", ", installation_digest()]", "]", "bench/test_reuse.py upgrade"
    ),
    "fingerprint without globals": Fault(
        "bench/fingerprint.py", "if name in function.__globals__", "if False", "bench/test_reuse.py in_memory"
    ),
    "fingerprint without arrays": Fault(
        "bench/fingerprint.py",
        "np.ascontiguousarray(thing).reshape(-1).view(np.uint8)",
        'b""',
        "bench/test_reuse.py same_request",
    ),
    "fingerprint without tensors": Fault(
        "bench/fingerprint.py", "self.add(thing.detach()", "id(thing.detach()", "learn/test_sb3_scoring.py journal"
    ),
    "episodes kept after an error": Fault(
        "bench/running/plan.py", "journal.withhold((member,))", "pass", "bench/test_reuse.py error_takes"
    ),
    "episodes kept after reading a file": Fault(
        "bench/running/plan.py", "journal.withhold((key,))", "pass", "bench/test_reuse.py data_file"
    ),
    "fresh ignored": Fault(
        "bench/running/plan.py", "journal.forget(tuple(distinct))", "pass", "bench/test_reuse.py fresh"
    ),
    "workers keep old code": Fault(
        "bench/running/work.py", "uuid.uuid4() if imports else None", "None", "bench/test_reuse.py workers"
    ),
    "state passes between episodes": Fault(
        "bench/running/work.py",
        'isinstance(job.build, Snapshot) or not hasattr(player, "reset")',
        "player is None",
        "bench/test_evaluation.py jobs_change",
    ),
    "the priced rival ignores the task's price": Fault(
        "bench/running/players.py",
        "**settings.task.policy_options(name, settings.n_bands), ",
        "",
        "policies/test_rivals.py priced_rival",
    ),
    "resume forgets the steps": Fault("cli/train.py", "stored_steps(out) if", "None if", "learn/test_runs.py ctrl_c"),
    "a stored best ignored": Fault(
        "bench/running/plan.py",
        "upper_bounds if stored is None else stored",
        "upper_bounds",
        "bench/test_suites.py whoever_else",
    ),
    "a suite's rules tuned for another task": Fault(
        "bench/suites.py", "tuned_for=task.tuned_for,", "", "bench/test_suites.py own_tasks_options"
    ),
}
