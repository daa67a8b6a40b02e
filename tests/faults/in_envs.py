"""Deliberate faults in the envs, their parts and their scoring."""

from tests.faults.fault import Fault

FAULTS = {
    "a power scale from others' gains": Fault(
        "envs/actions/power.py", "by_link=settings.all_links_act", "by_link=False", "envs/test_rows.py own_gain"
    ),
    "a power scale that hides what it knows": Fault(
        "envs/actions/power.py",
        "is not None else SIGNALLING",
        "is not None else MEASUREMENTS",
        "released/test_formats.py own_rows",
    ),
    "the delayed row without the cap": Fault(
        "envs/observations/delayed.py", "model.sinr_cap or math.inf", "math.inf", "envs/test_rows.py delayed"
    ),
    "prospects that add interference under GDoF": Fault(
        "envs/observations/prospects.py", "if self.has_true_rates else", "if False else", "envs/test_rows.py prospects"
    ),
    "an old model on the new interface": Fault(
        "migrations.py", "{**FIRST_INTERFACE, **recorded}", "dict(recorded)", "released/test_formats.py own_rows"
    ),
    "V2X's silence sends": Fault(
        "v2x/action.py", "levels_db > _SILENCE_DB", "levels_db > -np.inf", "v2x/test_silence.py centrally"
    ),
    "the sidelink row reads others' backlogs": Fault(
        "v2x/observation.py", "*links, self.hears_idle,", "*links, False,", "test_knowledge.py sidelink"
    ),
    "sensing reads others' backlogs": Fault(
        "v2x/rivals.py", "if self.silences_idle:", "if True:", "test_knowledge.py sensing"
    ),
    "weights scaled by a far link's": Fault(
        "policies/base.py",
        "if self.knowledge in (MEASUREMENTS, TONES):",
        "if False:",
        "test_knowledge.py best-response",
    ),
    "best-response weighs harm by this slot": Fault(
        "policies/distributed/best_response.py",
        "last_search = search if last_power is None else self._last_search",
        "last_search = search",
        "policies/test_best_response.py answers",
    ),
    "a view that keeps its env alive": Fault(
        "envs/batch.py",
        "view = self.simulator.view_for(stream)",
        "view = self.simulator.view_for(stream); self.simulator.kept = self",
        "envs/test_api.py frees",
    ),
    "a subclass inherits a kernel that it overrides": Fault(
        "_support/parts.py", "if actual == described or", "if True or", "envs/test_users_parts.py never_skipped"
    ),
    "an action's knowledge ignored": Fault(
        "envs/interface.py",
        "parts = settings.observation_on_bands, settings.action_on_bands",
        "parts = (settings.observation_on_bands,)",
        "envs/test_users_parts.py knows_the_most",
    ),
    "all envs remember when one slot ends": Fault(
        "envs/batch.py",
        "taking_rows(before, rows, memory, self.n_envs)",
        "taking_rows(before, rows, memory, self.n_envs) if is_reset else memory",
        "envs/test_users_parts.py own_memory",
    ),
    "one env's reset clears every memory": Fault(
        "envs/batch.py",
        "taking_rows(before, rows, memory, self.n_envs)",
        "memory if is_reset else taking_rows(before, rows, memory, self.n_envs)",
        "envs/test_users_parts.py own_memory",
    ),
    "memory changed in place": Fault(
        "envs/traits.py", "copied(before)", "before", "envs/test_users_parts.py failed_step"
    ),
    "a live view handed to a policy": Fault(
        "players/policy.py", "view.copy()", "view", "players/test_decide.py scribbles"
    ),
    "one seed for a batch of episodes": Fault(
        "players/entrance.py", "members.batched is True and bool(", "bool(", "players/test_decide.py one_seed"
    ),
    "the last rates shared with the info": Fault(
        "envs/protocols/fused.py",
        "POWER], out[_KEPT_RATES])",
        "POWER], out[_RATES])",
        "players/test_decide.py own_last_rates",
    ),
    "a task shows all of its memory": Fault(
        "envs/simulator.py",
        "for name in task.shown} if task.shown else {}",
        "for name in state.memory}",
        "tasks/test_users_tasks.py shows_only",
    ),
    "a time limit cannot lengthen an episode": Fault(
        "envs/time_limit.py", "inner.follow_time_limit(limit)", "pass", "envs/test_conventions.py sets_the_length"
    ),
    "one policy seed for all episodes": Fault(
        "scoring/play.py", "([seed, episode])", "([seed])", "bench/test_statistics.py own_seed"
    ),
    "live weights handed to a policy": Fault(
        "players/policy.py", "view.weights[env].copy()", "view.weights[env]", "bench/test_statistics.py own_seed"
    ),
    "sampling ignored": Fault(
        "players/agent.py", "is_first, not sampled", "is_first, True", "learn/test_sb3_scoring.py silent_agent"
    ),
    "95th percentile for the 5th": Fault(
        "scoring/tally.py", "(throughputs, 5,", "(throughputs, 95,", "bench/test_evaluation.py own_loop"
    ),
    "circuit power left out": Fault(
        "scoring/tally.py", "self._settings.circuit_power_w", "0.0", "bench/test_evaluation.py own_loop"
    ),
    "SumRate bound halved": Fault(
        "tasks/fixed.py", "Bound(float(", "Bound(0.5 * float(", "bench/test_statistics.py sum_rate_bound"
    ),
    "SumRate score unweighted": Fault(
        "tasks/fixed.py",
        "np.array(self.weights) @ episode.throughput",
        "episode.throughput.sum()",
        "bench/test_statistics.py priced",
    ),
    "price of power added": Fault(
        "tasks/fixed.py", "score - self.power_price", "score + self.power_price", "bench/test_statistics.py priced"
    ),
    "Fair bound under Shannon's rates": Fault(
        "tasks/optimum.py",
        "atleast_2d(network.scored_solo_rates)",
        "atleast_2d(network.solo_rates)",
        "bench/test_statistics.py fair_bound",
    ),
    "drops cost nothing in the score": Fault(
        "tasks/queue.py",
        "waited + self.drop_penalty_slots * dropped.sum()",
        "waited",
        "bench/test_evaluation.py queue_measures",
    ),
    "median delay for the 99%": Fault(
        "tasks/queue.py", "0.99 * admitted", "0.5 * admitted", "bench/test_evaluation.py delays_by_hand"
    ),
    "unserved data has not waited": Fault(
        "tasks/queue.py",
        "by_delay[n_slots - slot] +=",
        "by_delay[0] +=",
        "bench/test_evaluation.py delays_by_hand",
        in_kernel=True,
    ),
    "a queue sends more than it holds": Fault(
        "tasks/queue.py",
        "min(waiting[link], sendable[link])",
        "sendable[link]",
        "bench/test_evaluation.py delays_by_hand",
        in_kernel=True,
    ),
    "virtual queues go negative": Fault(
        "tasks/fair.py",
        "max(0.0, before - sent[link] + layers[ARRIVALS, link])",
        "before - sent[link] + layers[ARRIVALS, link]",
        "envs/test_dynamics.py theorem",
        in_kernel=True,
    ),
    "searches ignore the rate model": Fault(
        "envs/state.py", "settings.rate_model, settings", "'shannon', settings", "policies/test_rivals.py hands_out"
    ),
    "true positions under delay": Fault(
        "channels/channel.py",
        "moved_m if past_positions_m is None else",
        "moved_m if True else",
        "envs/test_conventions.py positions",
    ),
    "copies of an env draw alike": Fault(
        "envs/simulator.py", "if not self.started:  #", "if False:  #", "envs/test_conventions.py copies"
    ),
    "finished vehicles go on sending": Fault(
        "v2x/task.py", "weights_cap_rates = silences_idle", "weights_cap_rates", "v2x/test_v2x.py literal"
    ),
    "only the last payload counts": Fault(
        "v2x/task.py", "delivered[deadlines]", "delivered[-1]", "v2x/test_v2x.py each_payload"
    ),
    "a site's links fade apart": Fault(
        "cellular/scenario.py", "shares_sites = True", "shares_sites = False", "cellular/test_cellular.py unit_mean"
    ),
    "reports of the present slot": Fault(
        "envs/observations/reports.py",
        "cls(view.last_band_gains",
        "cls(view.band_gains",
        "cellular/test_cellular.py no_present",
    ),
    "backlogs taken for plain weights": Fault(
        "policies/learned/local.py", '{"capped": True}', '{"capped": False}', "policies/test_local_agents.py backlogs"
    ),
}
