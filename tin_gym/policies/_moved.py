"""The policies' import paths in earlier releases, and where their contents live now."""

from tin_gym._support.moved import keep_module, keep_names

keep_names("policies.linq", "policies.linq.rules")
keep_names("policies.search", "policies.search.schedulers")
keep_names("policies.learned", "policies.learned.central")
keep_module("policies.agent_file", "policies.learned.files")
keep_module("policies.band_kernels", "policies.search.kernels")
keep_module("policies.band_search", "policies.search.search", BandSearch="policies.search.search:Search")
keep_module("policies.floors", "policies.simple", "policies.distributed.random_access")
keep_module("policies.fractional", "policies.power_control.wmmse")
keep_module("policies.gdof_control", "policies.power_control.gdof")
keep_module("policies.link_agent", "policies.learned.link_agent")
keep_module("policies.local", "policies.learned.local", boards_for="policies.learned.local:announcements_for")
keep_module("policies.local_kernel", "policies.learned.local_kernel")
keep_module("policies.neighbourhood", "policies.learned.neighbourhood")
keep_module("policies.per_band", "policies.power_control.per_band")
keep_module("policies.priced", "policies.power_control.priced")
keep_module("policies.reactive", "policies.distributed.best_response", "policies.power_control.delayed")
keep_module("policies.search_kernels", "policies.search.kernels", "policies.search.branch_and_bound")
keep_module(
    "policies.turn_board",
    "policies.distributed.announcements",
    new_board="policies.distributed.announcements:first_announcements",
    worth_of="policies.distributed.announcements:weighted_rate_of",
)
keep_module("policies.unrolled", "policies.learned.unrolled")
keep_module("policies.unrolled_kernel", "policies.learned.unrolled_kernel")
