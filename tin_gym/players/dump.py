"""One pickle of a player, from which every episode, env and link gets a copy. Its digest is the journal's key."""

import copy
import enum
import hashlib
import io
import operator
import pickle
import random
import sys
import types
from typing import Any, Generic, TypeVar, cast

import numpy as np

from tin_gym._support.by_value import ByValuePickler, import_where_present

Thing = TypeVar("Thing")

# The libraries whose classes and functions the built-in parts and the trained agents are made of.
_LIBRARIES = {
    *("tin_gym", "numpy", "gymnasium", "torch", "stable_baselines3", "sb3_contrib"),
    *("builtins", "cloudpickle", "collections", "copyreg", "functools", "pathlib"),
}
_RL_LIBRARIES = ("stable_baselines3.", "sb3_contrib.", "tianshou.", "torchrl.")
_GENERATORS = np.random.Generator | np.random.RandomState | random.Random
_TRACKING_ID = 4  # Its place among the arguments from which cloudpickle builds a class. For an enum it is one later.


class Dump(Generic[Thing]):
    """An object as it is now, with the user's code and the globals that this uses. It raises whatever pickling does.

    Torch modules are recorded in evaluation mode, so that they play without dropout.

    Attributes:
        digest: A checksum of it all, which is the same in another process.
        has_users_code: Whether it holds a class or function of the user's, which may read what no pickle holds.
    """

    def __init__(self, thing: Thing, shares_generators: bool = False) -> None:
        stream = io.BytesIO()
        pickler = _Pickler(stream)
        pickler.dump(thing)
        self._content, self.has_users_code = stream.getvalue(), pickler.met_users_code
        self._modules = pickler.modules
        self._aside = [_copied(part, shares_generators) for _, part in pickler.aside.values()]
        self._first_draws = [_first_draw(copy.deepcopy(part)) if _is_generator(part) else None for part in self._aside]
        contents = [self._content, *map(_steady_bytes, self._aside)]
        self.digest, self.n_bytes = hashlib.sha256(b"".join(contents)).hexdigest(), sum(map(len, contents))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        import_where_present(self._modules)  # It has come to a worker.

    def copy(self, seed: int | None = None) -> Thing:
        """A new copy. With a `seed`, its random generators go their own way. Without one, all copies share them."""
        aside = [
            _copied(part, shares_generators=True) if seed is None or draw is None else _reseeded(part, draw, seed)
            for part, draw in zip(self._aside, self._first_draws, strict=True)
        ]
        return cast(Thing, _Unpickler(self._content, aside).load())


class _Pickler(ByValuePickler):
    """Keeps `aside`, by their IDs, the parts that need care: their places in that list, and the parts themselves."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.aside: dict[int, tuple[int, Any]] = {}
        self.met_users_code = False

    def persistent_id(self, part: Any) -> int | None:
        if type(part) in (str, int, float, tuple, dict):  # Most parts are, and this is asked of every one.
            return None
        # The order of a set of strings differs between processes, and a tensor's pickle holds an address.
        is_text_set = type(part) is set and all(isinstance(item, str) for item in part)
        if is_text_set or _is_tensor(part) or _is_generator(part) or _is_experience_buffer(part):
            return self.aside.setdefault(id(part), (len(self.aside), part))[0]
        return None

    def reducer_override(self, part: Any) -> Any:
        if _is_torchs(part, "nn.Module"):
            build, arguments, state, *rest = cast(tuple[Any, ...], part.__reduce_ex__(pickle.HIGHEST_PROTOCOL))
            return build, arguments, {**state, "training": False}, *rest
        if isinstance(part, type | types.FunctionType):
            # A user's wrapper may carry the name of the function that it wraps, but not its globals.
            module = part.__module__ if isinstance(part, type) else part.__globals__.get("__name__")
            self.met_users_code |= str(module).partition(".")[0] not in _LIBRARIES
        reduced = super().reducer_override(part)
        if isinstance(part, type) and reduced is not NotImplemented and len(reduced) > 2:
            # With its ID, a class would come back as the user's own object, whose attributes all copies would share.
            build, arguments, *rest = reduced
            place = _TRACKING_ID + isinstance(part, enum.EnumType)
            return build, (*arguments[:place], None, *arguments[place + 1 :]), *rest
        return reduced


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, aside: list[Any]) -> None:
        super().__init__(io.BytesIO(content))
        self._aside = aside

    def persistent_load(self, place: Any) -> Any:
        return self._aside[place]


def _copied(part: Any, shares_generators: bool) -> Any:
    if _is_tensor(part):
        return part.detach().clone()
    return part if _is_experience_buffer(part) or (shares_generators and _is_generator(part)) else copy.deepcopy(part)


def _steady_bytes(part: Any) -> bytes:
    if _is_tensor(part):
        torch = sys.modules["torch"]
        numbers = part.cpu().contiguous().flatten().view(torch.uint8).numpy().tobytes()
        return f"{torch.__version__} {part.shape} {part.dtype}".encode() + bytes(numbers)
    if _is_torchs(part, "Generator"):
        return _steady_bytes(part.get_state())
    return b"" if _is_experience_buffer(part) else pickle.dumps(sorted(part) if isinstance(part, set) else part)


def _first_draw(generator: Any) -> int:
    if isinstance(generator, np.random.Generator):
        return int(generator.integers(2**63))
    if isinstance(generator, np.random.RandomState):
        return generator.randint(2**31)
    return generator.getrandbits(64) if isinstance(generator, random.Random) else int(generator.initial_seed())


def _reseeded(generator: Any, first_draw: int, seed: int) -> Any:
    """A generator of the same kind. Its state follows from the old one too, so that the user's own seed counts."""
    if isinstance(generator, np.random.Generator):  # Copying it would take longer than a short episode.
        return type(generator)(type(generator.bit_generator)([first_draw, seed]))
    other = copy.deepcopy(generator)
    if isinstance(other, np.random.RandomState):
        other.seed([first_draw, seed])
    elif isinstance(other, random.Random):
        other.seed(first_draw + seed)
    else:
        other.manual_seed(first_draw ^ seed)
    return other


def _is_generator(part: Any) -> bool:
    return isinstance(part, _GENERATORS) or _is_torchs(part, "Generator")


def _is_tensor(part: Any) -> bool:
    """True of a plain, dense tensor, such as the one inside a parameter."""
    torch = sys.modules.get("torch")
    return torch is not None and type(part) is torch.Tensor and part.layout == torch.strided


def _is_torchs(part: Any, class_name: str) -> bool:
    """Whether it is an instance of that class of torch. This does not import torch."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(part, operator.attrgetter(class_name)(torch))


def _is_experience_buffer(part: Any) -> bool:
    """An RL library's replay or rollout buffer can take gigabytes, and acting does not use it. So it is not copied."""
    return type(part).__name__.endswith("Buffer") and type(part).__module__.startswith(_RL_LIBRARIES)
