"""Where earlier releases kept the cellular setting."""

from tin_gym._support.moved import keep_module, keep_names

keep_names("channels", HexScenario="cellular.scenario:HexScenario")
keep_module("channels.hex_cells", "cellular.scenario")
keep_module("tasks.cellular", "cellular.task")
keep_module("policies.cellular_fp", "cellular.fp")
keep_names("policies.reactive", DelayedFp="cellular.fp:DelayedFp")
keep_names("policies.link_agent", LearnedCellular="cellular.learned:LearnedCellular")
keep_module("envs.codings.cellular", "cellular.observation")
