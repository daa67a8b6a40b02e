"""Deliberate faults that show only where two features meet."""

from tests.faults.fault import Fault

SINGLE, VECTOR = "literal/test_envs.py single", "literal/test_envs.py vector"

FAULTS = {
    "a finished vehicle sends in turns": Fault(
        "envs/batch.py", "if simulator.limits is None:", "if True:", "tasks/test_silenced_links.py turns"
    ),
    "victims picked on the known channel": Fault(
        "envs/credit.py",
        "_worst_hit(gain, power, heard",
        "_worst_hit(simulator.channel.known, power, heard",
        "cellular/test_knowledge_and_credit.py",
    ),
    "a payload that ignores the slot's length": Fault(
        "v2x/task.py", "BANDWIDTH_HZ * variation.slot_s", "BANDWIDTH_HZ * 0.001", "v2x/test_time.py carries"
    ),
    "a certificate on the streets": Fault(
        "bench/running/bounds.py",
        "settings.has_static_channel",
        "not settings.variation.active",
        "bench/test_claims.py certified",
    ),
    "a row's knowledge ignored": Fault(
        "envs/interface.py",
        "(settings.protocol, *parts)",
        "(settings.protocol, parts[1])",
        "bench/test_claims.py knowing",
    ),
    "every move with the same turns": Fault(
        "v2x/channel.py", "_subkeys(keys, first),", "_subkeys(keys, 0 * first + 1),", "v2x/test_time.py new_turns"
    ),
    "every move with the same shadows": Fault(
        "v2x/channel.py", "ages[due] // self._move_slots", "0 * due + 1", "v2x/test_time.py new_shadows"
    ),
    "a trace's first slot sets the largest arrival": Fault(
        "channels/channel.py", "if self._trace_peak is None else", "if True else", SINGLE
    ),
    "errors that differ between the links of one site": Fault(
        "channels/channel.py",
        "error.factors(slots), antennas,",
        "error.factors(slots), None,",
        "cellular/test_knowledge_and_credit.py one_site",
    ),
    "a delayed trace starts with its end": Fault("channels/channel.py", "np.maximum(ages, 0) %", "ages %", SINGLE),
    "positions known without the delay": Fault(
        "channels/channel.py",
        "moved_m if past_positions_m is None else",
        "moved_m if True else",
        "envs/test_conventions.py as_old",
    ),
    "a task's memory moves on in envs whose slot goes on": Fault(
        "envs/simulator.py",
        "taking_rows(before[1:], rows, fields[1:], self.n_envs)",
        "taking_rows(before._replace(memory=memory)[1:], rows, fields[1:], self.n_envs)",
        VECTOR,
    ),
    "a reset's network lasts only until the next is due": Fault(
        "envs/simulator.py",
        "rows.tolist()] if self._given else ()",
        "rows.tolist()] if False else ()",
        "envs/test_api.py given_networks",
    ),
    "a user's reward gets the first band's power": Fault(
        "envs/simulator.py", "Transition(weights, total_power,", "Transition(weights, power[:, 0],", SINGLE
    ),
    "difference credit from utilities that are not by link": Fault(
        "envs/batch.py",
        'per_link = credit not in (None, "shared")',
        'per_link = credit == "link"',
        "literal/test_envs.py difference",
    ),
    "action_for on the true channel": Fault(
        "envs/action_for.py",
        "batch.simulator.known.gain[rows]",
        "batch.simulator.channel.true[rows]",
        "envs/test_batches_of_networks.py action_for",
    ),
    "the rates so far in a slot of turns ignore the cap": Fault(
        "envs/protocols/turns.py", "model.sinr_cap or math.inf", "math.inf", SINGLE
    ),
    "a fused step shows the last network after a new one is drawn": Fault(
        "envs/protocols/fused.py",
        "if simulator.channel_moves",
        "if simulator.settings.variation.active",
        "envs/test_fast_paths.py fused",
    ),
    "reset options taken by link and not by network": Fault(
        "envs/adapters/sb3.py",
        "self._options[:: self.rows_per_env]",
        "self._options[:n_envs]",
        "envs/test_batches_of_networks.py reset_options",
    ),
    "uplinks on Shannon's rates under any model": Fault(
        "v2x/channel.py", "rate_model.solo_rates(sinrs, state.gaps)", "np.log2(1.0 + sinrs)", SINGLE
    ),
    "vehicles move again while their slot goes on": Fault("v2x/channel.py", " & (ages > slots)", "", VECTOR),
    "only the first band's power is measured": Fault(
        "scoring/tally.py", 'info["power"].sum(axis=1)', 'info["power"][:, 0]', "v2x/test_silence.py circuit"
    ),
    "a recurrent agent starts afresh in every slot": Fault(
        "players/agent.py", "batch.steps == 0", "batch.steps_in_slot == 0", "players/test_agents.py own_predict"
    ),
    "one env's new slot replaces every env's plan": Fault(
        "players/policy.py",
        "self._plans[due] = self._planned(view, due)",
        "self._plans[:] = self._planned(view, range(n_envs))",
        "envs/test_batches_of_networks.py plan",
    ),
    "arrivals on a given network count as no chance": Fault(
        "envs/settings.py",
        "            self.task.traffic is not None\n",
        "            False\n",
        "bench/test_claims.py many_times",
    ),
    "Cellular's optimum is a sum and its score a mean": Fault(
        "cellular/task.py", "upper_bound / network.n_links", "upper_bound", "cellular/test_cellular.py mean_rate"
    ),
    "the optimum ignores fairness_alpha": Fault(
        "tasks/fair.py", "fairness_alpha=alpha)", "fairness_alpha=None)", "bench/test_claims.py alpha"
    ),
}
