"""Deliberate faults in the benchmark and the commands."""

from tests.faults.fault import Fault

FAULTS = {
    "best known is the worst": Fault(
        "bench/statistics/summary.py",
        "return np.max([np.mean",
        "return np.min([np.mean",
        "bench/test_statistics.py by_hand",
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
        "bench/running/collecting.py", "if len(set(given)) == 1:", "if True:", "bench/test_statistics.py repeating"
    ),
    "delay curve on other episodes": Fault(
        "bench/running/collecting.py",
        "job.load is not None], journal)",
        "job.load is not None], journal)[:1]",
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
    "bound from another episode": Fault(
        "bench/running/bounds.py",
        "given, episodes)",
        "given, [0] * len(episodes))",
        "bench/test_evaluation.py exhaustive_reaches",
    ),
    "given networks out of order": Fault(
        "envs/episodes.py",
        "given[episode % len(given)]",
        "given[-episode % len(given)]",
        "bench/test_evaluation.py in_order",
    ),
    "journal key without the settings": Fault(
        "bench/running/jobs.py",
        "[env_digest, seed.description,",
        "[seed.description,",
        "bench/test_reuse.py same_request",
    ),
    "journal key without the seed": Fault(
        "bench/running/jobs.py", 'identity, plan.request["seed"],', "identity,", "bench/test_reuse.py same_request"
    ),
    "journal key without sampling": Fault(
        "bench/running/jobs.py", "seed.digest, sampled]", "seed.digest]", "bench/test_reuse.py zip_is_known"
    ),
    "journal key without the weights": Fault(
        "bench/running/jobs.py", "seed.digest, sampled]", "sampled]", "bench/test_reuse.py both_count"
    ),
    "journal key without the source": Fault(
        "bench/running/jobs.py", ", SOURCE_CHECKSUM, versions()]", ", versions()]", "bench/test_reuse.py upgrade"
    ),
    "functions of one name share a key": Fault(
        "bench/running/jobs.py", "load, entry.label, place]", "load, entry.label]", "bench/test_reuse.py one_name"
    ),
    "a user's part counts as built in": Fault(
        "bench/running/jobs.py", "env_has_users_code or seed", "seed", "bench/test_reuse.py any_kind"
    ),
    "a wrapper counts as what it wraps": Fault(
        "players/dump.py", 'part.__globals__.get("__name__")', "part.__module__", "bench/test_reuse.py any_kind"
    ),
    "workers import the code on disk": Fault(
        "_support/by_value.py", "if is_users_module(name) and", "if False and", "bench/test_workers.py packed_unit"
    ),
    "a factory's variables pass between episodes": Fault(
        "bench/running/spellings.py",
        "TrainingSeed(dump.copy, ",
        "TrainingSeed(functools.partial(_made_anew, make, name, settings), ",
        "bench/test_reuse.py same_player",
    ),
    "state passes between episodes": Fault(
        "bench/running/spellings.py",
        "TrainingSeed(dump.copy, ",
        "TrainingSeed(lambda _: player, ",
        "bench/test_evaluation.py no_state_passes",
    ),
    "the priced rival ignores the task's price": Fault(
        "policies/power_control/priced.py", "settings.task.power_price}", "1.0}", "policies/test_rivals.py priced_rival"
    ),
    "resume forgets the steps": Fault("cli/train.py", "stored_steps(out) if", "None if", "learn/test_runs.py ctrl_c"),
    "a stored best ignored": Fault(
        "bench/running/collecting.py",
        "elif best_is_stored:",
        "elif False:",
        "bench/test_suites.py whoever_else",
    ),
    "a suite's rules tuned for another task": Fault(
        "v2x/task.py", 'lambda settings: "v2x"', 'lambda settings: "queue"', "bench/test_suites.py own_tasks_options"
    ),
    "a given policy's data do not count": Fault(
        "players/dump.py", "[self._content, *map(", "[*map(", "bench/test_reuse.py same_request"
    ),
    "a policy has a share of itself": Fault(
        "bench/running/collecting.py",
        "references is None and not is_alone",
        "references is None",
        "bench/test_inputs.py own_score",
    ),
    "a one-band policy stops a suite": Fault(
        "bench/running/plan.py", "leave_out_unfit and settings.n_bands > 1", "False", "bench/test_suites.py one_band"
    ),
    "tasks vanish from a suite": Fault(
        "bench/running/run.py", "joined(parts, not_run)", "joined(parts)", "bench/test_suites.py did_not_run"
    ),
    "added options hidden": Fault(
        "bench/running/spellings.py",
        "dump.has_users_code, added)",
        "dump.has_users_code, {})",
        "bench/test_inputs.py added_options",
    ),
    "every error is the policy's": Fault(
        "_support/failures.py", "if blamed_part(error) is None:", "if True:", "bench/test_failures.py is_named"
    ),
    "a refused action blamed on the env": Fault(
        "scoring/play.py", 'blame(error, "policy")', "pass", "bench/test_failures.py answers"
    ),
    "an env's time limit ignored": Fault(
        "bench/running/env_objects.py", "if max_steps and not", "if False and not", "bench/test_inputs.py own_kwargs"
    ),
    "an env's wrappers ignored in silence": Fault(
        "bench/running/env_objects.py", "wrappers.append(type(env).__name__)", "pass", "bench/test_inputs.py ignored"
    ),
    "a flag given twice in silence": Fault(
        "cli/options.py", "in_order.count(flag) > 1", "in_order.count(flag) > 2", "cli/test_cli.py repeated_flag"
    ),
    "an ASCII terminal loses the output": Fault(
        "cli/__init__.py", "stream.reconfigure(errors=STAND_IN)", "pass", "cli/test_cli.py stand_ins"
    ),
}
