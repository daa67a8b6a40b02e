"""Faults that let a file run code, test on training networks, or lose work."""

from tests.faults.fault import Fault

_CODE, _HELD_OUT = "test_stored_code.py", "learn/test_held_out.py"
_RESUMING, _KEPT = "learn/test_resuming.py", "cli/test_nothing_lost.py"

FAULTS = {
    "a run names any code": Fault("learn/run_file.py", "if not trusted:", "if False:", f"{_CODE} a_run"),
    "a link agent names any code": Fault(
        "policies/learned/link_agent.py", '".json"), self.env_kwargs)', '".json"), {})', f"{_CODE} link_agent"
    ),
    "a named module lends its imports": Fault(
        "_support/named_code.py", "raise _refusal(file, target, home)", "pass", f"{_CODE} has_imported"
    ),
    "any zip is unpickled": Fault("learn/loading.py", "if not trusted:", "if False:", f"{_CODE} unpickled"),
    "nearby statistics are ignored": Fault(
        "learn/loading.py", "refuse_unnamed_statistics(model, file)", "pass", "learn/test_sb3_scoring.py named"
    ),
    "a model that may lack its statistics is scored": Fault(
        "players/sb3/normalisation.py",
        "and not is_vouched_for",
        "and False",
        "learn/test_sb3_scoring.py without_bounds",
    ),
    "benchmark on training networks": Fault(
        "bench/running/plan.py",
        'settings, split="test"',
        'settings, split="train"',
        "bench/test_evaluation.py own_loop",
    ),
    "the parts overlap": Fault(
        "envs/given_networks.py", "networks[ends[code] :", "networks[ends[code] - bool(code) :", f"{_HELD_OUT} parts"
    ),
    "a run trains on all networks": Fault(
        "learn/recipe.py", "if takes_part else", "if False else", f"{_HELD_OUT} trains_validates"
    ),
    "an old run holds out what it has seen": Fault(
        "migrations.py", 'kwargs["split"] = None', "pass", f"{_HELD_OUT} earlier_run"
    ),
    "a changed file is resumed": Fault(
        "learn/run_file.py", "checksums.get(name) != stored", "False", f"{_HELD_OUT} changed"
    ),
    "an old run on the new interface": Fault(
        "migrations.py", "if version < 4 else", "if False else", "released/test_formats.py own_rows"
    ),
    "users' code reused unasked": Fault(
        "bench/running/run.py", "if fresh or job.has_users_code", "if fresh", "bench/test_reuse.py unless_reuse"
    ),
    "fresh ignored": Fault(
        "bench/running/run.py", "if fresh or job.has_users_code", "if job.has_users_code", "bench/test_reuse.py fresh"
    ),
    "old episodes stay in the file": Fault(
        "bench/running/journal.py",
        "_without(_read(self.path), dropped)",
        "_read(self.path)",
        "bench/test_reuse.py mixes",
    ),
    "a command takes another's journal": Fault(
        "bench/running/journal.py", "_first_line(usual) == header.encode()", "True", f"{_KEPT} journal"
    ),
    "an earlier file is replaced": Fault(
        "_support/files.py", "if target.exists() and not filecmp", "if 0 and filecmp", f"{_KEPT} earlier"
    ),
    "a full disk blamed on a policy": Fault(
        "bench/running/journal.py", "with writing(self.path), ", "with ", f"{_KEPT} full_disk"
    ),
    "no save on Ctrl-C": Fault(
        "learn/runs.py", "self._save(checkpoint)\n                    raise", "raise", "learn/test_runs.py ctrl_c"
    ),
    "training seeds share networks": Fault(
        "learn/checkpoints.py",
        "streams.spread_seed(self._seed, self.position.seeded_at)",
        "self._seed",
        "learn/test_runs.py of_their_own",
    ),
    "a resume draws other random numbers": Fault(
        "learn/checkpoints.py", "            _set_generators(model, data[_GENERATORS])\n", "", f"{_RESUMING} unbroken"
    ),
    "a resume forgets DQN's counters": Fault("learn/checkpoints.py", '"_n_calls", ', "", f"{_RESUMING} unbroken"),
    "rows are not in the memory check": Fault(
        "envs/interface.py", "_BYTES_PER_ENTRY = 34", "_BYTES_PER_ENTRY = 0", "envs/test_memory.py estimate"
    ),
}
