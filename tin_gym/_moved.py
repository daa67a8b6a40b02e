"""The import paths of earlier releases, and where their contents live now."""

from tin_gym._support.moved import keep_module, keep_names

for name in ("charts", "checks", "files", "limits", "streams"):
    keep_module(f"_{name}", f"_support.{name}")
keep_module("_support.nr_codings", "_support.nr_mcs")
keep_module("utility", "tasks.utility")

keep_names("channels.channel", "channels.model", Changes="channels.channel:Processes")

_ACTIONS = "envs.actions", "envs.actions.base", "envs.actions.levels", "envs.actions.power", "envs.link_spaces"
_OBSERVATIONS = "envs.observations", "envs.observations.scaling", "envs.observations.local"
_ACTION_CODING = {"ActionCoding": "envs.actions:Action"}
_OBSERVATION_CODING = {"ObservationCoding": "envs.observations:Observation"}
_OBSERVATION_NAMES = {**_OBSERVATION_CODING, "View": "view:View", "row_of": "_support.batches:rows_of"}
keep_names("envs", **_ACTION_CODING, **_OBSERVATION_CODING)
keep_names("envs.actions", *_ACTIONS, **_ACTION_CODING)
keep_names("envs.observations", *_OBSERVATIONS, **_OBSERVATION_NAMES)
keep_module("envs.codings")
keep_module("envs.codings.actions", *_ACTIONS, **_ACTION_CODING)
keep_module("envs.codings.banded", "envs.bands", KnowsBands="envs.bands:AnyBands")
keep_module("envs.codings.delayed", "envs.observations.delayed")
keep_module("envs.codings.observations", *_OBSERVATIONS, **_OBSERVATION_NAMES)
keep_module("envs.codings.prospects", "envs.observations.prospects")
keep_module("envs.codings.registry", "envs.actions.base", "envs.observations.base")
keep_module("envs.codings.reports", "envs.observations.reports")
keep_module("envs.codings.turn", "envs.protocols.turns")
keep_module("envs.faces", "envs.adapters.base", "envs._released", Face="envs.adapters.base:Adapter")
keep_module("envs.protocols.board")
keep_module("envs.protocols.registry", make_protocol="envs.batch:BatchEnv")
keep_module("envs.protocols.shortcut")
keep_module("envs.rendering.sent")
keep_module("envs.reset_options", "envs.adapters.reset_options")
keep_names("envs.registration", "envs._released")
keep_module("envs.single", "envs.adapters.single", "envs._released")
keep_module("envs.vector", "envs.adapters.vector")
keep_module("envs.picture", "envs.rendering.picture")
keep_module("envs.viewer", "envs.rendering.viewer")
keep_module("envs.tasks", "tasks", "tasks.registry")
keep_names(
    "scoring.agents", Misfit="scoring.agents:IncompatibleAgent", seeded_torch="scoring.generators:seeded_generators"
)
