"""Deliberate faults in the reference policies."""

from tests.faults.fault import Fault

FAULTS = {
    "drain counts unusable rate": Fault(
        "policies/schedulers.py",
        "** self.exponent, caps=weights)",
        "** self.exponent)",
        "policies/test_rivals.py drain_is",
    ),
    "searches ignore the cap": Fault(
        "search/search.py",
        "if network.sinr_cap_db is not None:",
        "if False:",
        "test_rate_models.py searches_follow",
    ),
    "unlike bands pruned as alike": Fault(
        "search/search.py",
        "bool((gain == gain[0]).all())",
        "True",
        "policies/test_bands.py local_search_misses",
    ),
    "a climb stops before its last link has settled": Fault(
        "search/kernels.py",
        "if is_settled and step > last_open_step:",
        "if is_settled and step >= 0:",
        "policies/test_bands.py settles",
        in_kernel=True,
    ),
    "delayed rivals know the present": Fault(
        "policies/power_control/delayed.py",
        ".copy() if last is None else last",
        ".copy()",
        "cellular/test_cellular.py delayed_rival",
    ),
    "a neighbour's paths transposed": Fault(
        "policies/learned/neighbourhood.py",
        "= gain[own, link], gain[link, own]",
        "= gain[link, own], gain[own, link]",
        "policies/test_local_agents.py disturbs_most",
        in_kernel=True,
    ),
    "a turn's inputs held from below": Fault(
        "policies/learned/local_kernel.py",
        "min(activations[0, place], net.highest[place])",
        "max(activations[0, place], net.highest[place])",
        "policies/test_local_agents.py observation_alone",
        in_kernel=True,
    ),
    "an exported agent never samples": Fault(
        "policies/learned/link_agent.py",
        "logits if deterministic else",
        "logits if True else",
        "cellular/test_policies.py odds_and_repeat",
    ),
}
