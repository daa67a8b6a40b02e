"""The import paths of earlier releases, and where their contents live now."""

from tin_gym._support.moved import keep_module, keep_names

for name in ("charts", "checks", "files", "limits", "streams"):
    keep_module(f"_{name}", f"_support.{name}")
keep_module("_support.nr_codings", "_support.nr_mcs")
keep_module("utility", "tasks.utility")

keep_module("envs.actions", "envs.codings.actions")
keep_module("envs.observations", "envs.codings.observations")
keep_module("envs.picture", "envs.rendering.picture")
keep_module("envs.viewer", "envs.rendering.viewer")
keep_module("envs.tasks", "tasks.registry")
keep_names("scoring.agents", Misfit="scoring.agents:IncompatibleAgent")
