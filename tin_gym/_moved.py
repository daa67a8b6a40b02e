"""Released module paths whose contents live elsewhere. Each stays importable, and loads its new home on demand."""

import importlib
import sys
from types import ModuleType
from typing import Any

_NEW_HOMES = {
    "utility": "tasks.utility",
    "bench.optimum": "tasks.optimum",
    "bench.paper": "paper.experiments",
    "bench.paper_figures": "paper.figures",
    "envs.actions": "envs.codings.actions",
    "envs.observations": "envs.codings.observations",
    "envs.picture": "envs.rendering.picture",
    "envs.viewer": "envs.rendering.viewer",
    "envs.tasks": "tasks.registry",
    **{f"_{name}": f"_support.{name}" for name in ("charts", "checks", "files", "limits", "streams")},
}


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        # Tools that scan all loaded modules ask for names such as __file__, which must not load Matplotlib.
        if name.startswith("_") and name != "__all__":
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        home = importlib.import_module(f"tin_gym.{_NEW_HOMES[self.__name__.removeprefix('tin_gym.')]}")
        return [known for known in vars(home) if known[0] != "_"] if name == "__all__" else getattr(home, name)


def keep_released_paths() -> None:
    for old in _NEW_HOMES:
        package, _, name = f"tin_gym.{old}".rpartition(".")
        module = sys.modules.setdefault(f"tin_gym.{old}", _MovedModule(f"tin_gym.{old}"))
        setattr(sys.modules[package], name, module)
