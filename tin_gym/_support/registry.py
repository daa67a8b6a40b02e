"""Parts by name. The package's own parts are registered by the same functions as its users' parts."""

from typing import Any, TypeVar

Part = TypeVar("Part")
_registries: list["Registry[Any]"] = []


class Registry(dict[str, Part]):
    """One kind of part by name. A built-in name cannot be taken again, so that published results keep their meaning.

    Args:
        kind: What the parts are called in messages, such as "policy".
    """

    def __init__(self, kind: str) -> None:
        super().__init__()
        self.kind = kind
        self.built_in: dict[str, Part] = {}
        _registries.append(self)

    def check_name(self, name: object) -> str:
        """Return the name if a part may take it."""
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"the {self.kind} name {name!r} must be a non-empty string")
        if name in self.built_in:
            raise ValueError(f"the {self.kind} name {name!r} is already registered as a built-in; choose another")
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


def is_registered(name: str) -> bool:
    """Whether a part of any kind has this name."""
    return any(name in registry for registry in _registries)


def mark_as_built_in() -> None:
    """Count every part registered so far as built in. The package calls this once, at the end of its import."""
    for registry in _registries:
        registry.built_in.update(registry)
