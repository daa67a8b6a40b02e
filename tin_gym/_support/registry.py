"""Parts by name. The package's own parts are registered by the same functions as its users' parts."""

import warnings
from collections.abc import Collection
from typing import Any, TypeVar

Part = TypeVar("Part")
_registries: list["Registry[Any]"] = []


class Registry(dict[str, Part]):
    """One kind of part by name. A built-in name cannot be taken again, so that published results keep their meaning.

    Args:
        kind: What the parts are called in messages, such as "policy".
        protected: If given, only these built-in names are refused, and taking another gives a warning. It lists the
            names of the release that introduced the registry, as older programs may already use a later name.
    """

    def __init__(self, kind: str, protected: Collection[str] | None = None) -> None:
        super().__init__()
        self.kind, self._protected = kind, protected
        self.built_in: dict[str, Part] = {}
        _registries.append(self)

    def check_name(self, name: object) -> str:
        """Return the name if a part may take it."""
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"the {self.kind} name {name!r} must be a non-empty string")
        if name in self.built_in:
            if self._protected is None or name in self._protected:
                raise ValueError(f"the {self.kind} name {name!r} is already registered as a built-in; choose another")
            message = f"your {self.kind} {name!r} replaces the built-in one; choose another name to keep both"
            warnings.warn(message, stacklevel=3)
        return name

    def add_factory(self, name: str, factory: Part) -> None:
        """Register a class or function that builds a part."""
        self.check_name(name)
        if not callable(factory):
            raise ValueError(f"factory={factory!r:.60} is not callable; pass the {self.kind}'s class, not an instance")
        self[name] = factory

    def name_of(self, part: object) -> str | None:
        """The name under which this very object is registered, if it is."""
        return next((name for name, known in self.items() if known is part), None)

    def is_replaced(self, name: str) -> bool:
        """Whether a user's part has taken this built-in name."""
        return name in self.built_in and self[name] is not self.built_in[name]


def mark_as_built_in() -> None:
    """Count every part registered so far as built in. The package calls this once, at the end of its import."""
    for registry in _registries:
        registry.built_in.update(registry)
