"""Where earlier releases kept the vehicular setting."""

from tin_gym._support.moved import keep_field, keep_module, keep_names
from tin_gym.tasks import Slot
from tin_gym.v2x.channel import Streets
from tin_gym.view import View

keep_names("channels", StreetScenario="v2x.scenario:StreetScenario")
keep_module("channels.roads", "v2x.roads")
keep_module("channels.street_channel", "v2x.channel")
keep_module("channels.street_radio", "v2x.radio")
keep_module("channels.streets", "v2x.scenario", "v2x.channel")
keep_module("tasks.v2x", "v2x.task")
keep_names("policies.search", MaxV2v="v2x.rivals:MaxV2v")
keep_names("policies.reactive", Sensing="v2x.rivals:Sensing")
keep_names("policies.link_agent", LearnedV2x="v2x.learned:LearnedV2x")
keep_module("envs.codings.sidelink", "v2x.action", "v2x.observation")

keep_field(Slot, "uplink_rates", 6, holder="channel")
keep_field(View, "streets", 8, holder="channel")
keep_field(View, "notes", 10, holder="memory")
Streets.floors = Streets.background  # type: ignore[attr-defined]
