"""The reference policies. Each is imported only when it is used, because some need SciPy, which loads slowly."""

from tin_gym.policies.registry import register_policy

_REFERENCE_POLICIES = {
    "flashlinq": ("linq.rules:FlashLinQ", "9 dB signal-to-interference tests, by falling weight"),
    "itlinq": ("linq.rules:ITLinQ", "every INR at most M SNR^eta, by falling weight"),
    "itlinq+": ("linq.rules:ITLinQPlus", "Yi and Caire's relaxed tests, by falling weight"),
    "flashlinq-parallel": (
        "linq.parallel:ParallelFlashLinQ",
        "FlashLinQ's tests by all links at once, in a few rounds",
    ),
    "flashlinq-tuned": ("tuned:flashlinq", "FlashLinQ, tuned on validation networks"),
    "itlinq-tuned": ("tuned:itlinq", "ITLinQ, tuned on validation networks"),
    "itlinq+-tuned": ("tuned:itlinq_plus", "ITLinQ+, tuned on validation networks"),
    "greedy-tuned": ("tuned:greedy", "greedy, with its factor on the harm tuned on validation networks"),
    "random-access-tuned": ("tuned:random_access", "random-access, tuned on validation networks"),
    "assignment": ("power_control.gdof:Assignment", "weighted sum-GDoF LP, then least powers (LP+AP)"),
    "gp": ("power_control.gdof:GeometricProgram", "high-SINR geometric program"),
    "gp+assignment": ("power_control.gdof:GpAssignment", "GP, then least powers for its GDoF"),
    "dgp+auction": ("power_control.gdof:DgpAuction", "decentralised GP, then least powers by auction"),
    "itlinq+pc": ("power_control.gdof:ITLinQPlusPowerControl", "ITLinQ+ schedule, GP, least powers"),
    "gdof-exact": ("power_control.gdof:GdofExact", "exact joint GDoF scheduling and power control"),
    "fplinq": ("power_control.wmmse:FPLinQ", "fractional programming, rounded to on/off"),
    "wmmse": ("power_control.wmmse:Wmmse", "weighted minimum mean square error, as published"),
    "wmmse-restarts": ("power_control.wmmse:WmmseRestarts", "WMMSE, best of several starts"),
    "wmmse-delayed": ("power_control.delayed:DelayedWmmse", "wmmse, one slot late"),
    "best-response": (
        "distributed.best_response:BestResponse",
        "now and then, a link's best reply to the last slot's reports",
    ),
    "pricing": ("distributed.pricing:Pricing", "Huang, Berry and Honig's interference prices, in a few rounds"),
    "power-law-pricing": ("distributed.pricing:PowerLawPricing", "the same with tuned exponents on weight and price"),
    "priced-ascent": (
        "power_control.priced:PricedAscent",
        "power control that counts the price on power, as in Energy",
    ),
    "greedy": ("schedulers:Greedy", "one pass that keeps a link if the weighted sum rate rises"),
    "local-search": ("schedulers:LocalSearch", "multi-start on/off local search"),
    "exhaustive": ("schedulers:Exhaustive", "the exact on/off max-weight schedule"),
    "mwis": ("conflict_graphs:Mwis", "for conflict graphs: the exact maximum weighted independent set"),
    "greedy-ratio": (
        "conflict_graphs:GreedyRatio",
        "for conflict graphs: links by their share of the worth around them",
    ),
    "graph-search": ("conflict_graphs:GraphSearch", "for conflict graphs: simulated annealing"),
    "power-search": ("schedulers:PowerSearch", "local search over bands and power levels"),
    "drain": ("schedulers:Drain", "for Queue: search that counts only the rate that a backlog can use"),
    "predictive": ("wrappers.predictive:Predictive", "any scheduler, on a linear prediction of gains that are late"),
    "paced": ("wrappers.paced:Paced", "any scheduler, with weights that pace payloads to a deadline"),
    "proportional-fair": (
        "wrappers.proportional_fair:ProportionalFair",
        "for Fair: any scheduler, with weights from each link's mean rate so far",
    ),
    "arrears": ("wrappers.arrears:Arrears", "for MinRate: any scheduler, with weights from each link's lag"),
    "turn-greedy": (
        "distributed.turn_greedy:TurnGreedy",
        "greedy with power levels or backlogs, as a link's turn allows",
    ),
    "battery-pricing": ("distributed.turn_greedy:BatteryPricing", "the same, with a price on a battery's charge"),
    "neighbour-rule": (
        "distributed.neighbour_rule:NeighbourRule",
        "for Fair: links act at once, and yield to neighbours",
    ),
    "all-on": ("simple:AllOn", "every link at full power"),
    "random": ("distributed.random_access:Random", "a coin toss for each link"),
    "random-access": (
        "distributed.random_access:RandomAccess",
        "a coin toss whose odds grow with the link's own weight",
    ),
    "tdma": ("simple:Tdma", "the one link with the largest weighted rate"),
    "learned": ("learned.central:Learned", "the shipped on/off agent"),
    "learned-power": ("learned.central:LearnedPower", "the shipped power-control agent"),
    "learned-local": ("learned.local:LearnedLocal", "the shipped on/off agent that needs only signalling"),
    "learned-local-power": ("learned.local:LearnedLocalPower", "the same with power control"),
    "learned-rounds": ("learned.rounds:LearnedRounds", "the shipped agent that needs two tones in 0, 1 or 3 rounds"),
}

for name, (target, summary) in _REFERENCE_POLICIES.items():
    register_policy(name, f"tin_gym.policies.{target}", summary=summary)
