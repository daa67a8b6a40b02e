"""Where earlier releases kept the vehicular setting."""

from tin_gym._support.moved import keep_module, keep_names

keep_names("channels", StreetScenario="v2x.scenario:StreetScenario")
keep_module("channels.roads", "v2x.roads")
keep_module("channels.street_channel", "v2x.channel")
keep_module("channels.street_radio", "v2x.radio")
keep_module("channels.streets", "v2x.scenario")
keep_module("tasks.v2x", "v2x.task")
keep_names("policies.search", MaxV2v="v2x.rivals:MaxV2v")
keep_names("policies.reactive", Sensing="v2x.rivals:Sensing")
keep_names("policies.link_agent", LearnedV2x="v2x.learned:LearnedV2x")
