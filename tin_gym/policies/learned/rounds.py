"""The shipped agents that signal in parallel rounds: one small recurrent network, of which each link runs a copy."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tin_gym._support import checks
from tin_gym._support.files import PathLike
from tin_gym._support.types import Floats, Floats32
from tin_gym.policies.distributed.rounds import FAIR_WEIGHT_SCALE, RANGE_DB, RoundsPolicy
from tin_gym.policies.learned.files import SHIPPED, load_arrays, save_arrays
from tin_gym.signalling.tones import N_ENTRIES, checked_n_rounds, tone_rows
from tin_gym.view import View

FORMAT, VERSION = "tin-gym-rounds-agent", 1
SHIPPED_ROUNDS = 0, 1, 3
LEAST_POWER = 1e-8  # A link that chooses less stays silent.
# Powers are multiples of this, which an env's float32 action holds exactly. The tones would amplify any rounding there,
# and `allocate` would drift away from the env.
_STEP_DB = RANGE_DB / 2**21
SERVED_SINR = 0.5  # A slot's data counts as served from this linear SINR on.
Layers = Mapping[str, Floats32]


class RecurrentRounds(RoundsPolicy):
    """In each step, a link feeds its `"tones"` row to a gated recurrent unit (GRU), and reads its next power from it.

    A silent link sends no tone, so the others could ignore it for ever. One that has not been served for
    `patience_slots`, and whose weight is above the task's scale, therefore keeps to full power for a whole slot.

    The unit's memory lasts through the episode. A layer with a first axis of envs gives each env weights of its own.
    """

    one_band = True

    def __init__(self, n_rounds: int, layers: Layers, weight_scale: float = FAIR_WEIGHT_SCALE) -> None:
        self._layers = layers
        super().__init__(n_rounds, weight_scale)

    def _first_memory(self, n_envs: int, n_links: int) -> Floats32:
        """The unit's memory, and then the slots that the link has waited."""
        return np.zeros((n_envs, n_links, self._layers["from_memory"].shape[-2]), np.float32)

    def _choose(self, view: View, memory: Floats32) -> tuple[Floats, Floats32]:
        last_power, heard = (readings.reshape(view.weights.shape) for readings in view.tones[:2])
        sinr, waited = view.band_gains[:, 0].diagonal(0, 1, 2) * last_power / heard, memory[..., -1]
        waited = np.where(view.step[:, None] == 0, slots_waited(waited, sinr, self.n_rounds), waited)
        power, memory = self._run_unit(view, memory[..., :-1])
        power[insists(waited, view.weights / view.weight_scale, self.n_rounds)] = 1.0
        return power[:, None], np.dstack([memory, waited])

    def _run_unit(self, view: View, memory: Floats32) -> tuple[Floats, Floats32]:
        layers = self._layers
        seen = np.maximum(0.0, _through(layers["first"], tone_rows(view)[:, :, 0]))
        of_row, of_memory = _through(layers["from_row"], seen), _through(layers["from_memory"], memory)
        n_units = memory.shape[-1]
        gates = 0.5 + 0.5 * np.tanh(0.5 * (of_row[..., : 2 * n_units] + of_memory[..., : 2 * n_units]))  # Sigmoids.
        reset, keep = gates[..., :n_units], gates[..., n_units:]
        new = np.tanh(of_row[..., 2 * n_units :] + reset * of_memory[..., 2 * n_units :])
        memory = np.asarray(new + keep * (memory - new), np.float32)
        output = _through(layers["last"], np.maximum(0.0, _through(layers["hidden"], memory)))[..., 0]
        power_db = -10.0 / np.log(10.0) * np.logaddexp(0.0, 4.0 * output.astype(np.float64) + 2.0)  # Of a sigmoid.
        power = 10.0 ** (np.round(power_db / _STEP_DB) * _STEP_DB / 10.0)
        return power * (power >= LEAST_POWER), memory


class LearnedRounds(RecurrentRounds):
    """The shipped agent with power control that knows only the two tones. It takes one band.

    Every link runs its own copy of one small recurrent network. A link that has waited long takes a slot at full power.

    Args:
        n_rounds: The rounds of tones before the data. There is an agent for each of 0, 1 and 3, and the default is 3.
        path: The file of another such agent, as `train/shipped/learned_rounds.py` writes it. It states its rounds.
        weight_scale: For `allocate`, the task's constant by which the echoes are scaled. The default is Fair's.
    """

    def __init__(
        self, *, n_rounds: int | None = None, path: PathLike | None = None, weight_scale: float = FAIR_WEIGHT_SCALE
    ) -> None:
        asked = None if n_rounds is None else checked_n_rounds(n_rounds)
        if path is None:
            if asked not in (None, *SHIPPED_ROUNDS):
                raise ValueError(
                    f"learned-rounds is shipped for n_rounds of 0, 1 and 3, and not {asked}; "
                    "train/shipped/learned_rounds.py trains an agent for any other number"
                )
            path = SHIPPED / f"learned-rounds-{3 if asked is None else asked}"
        trained_for, layers = load_rounds_agent(path)
        if asked not in (None, trained_for):
            raise ValueError(f"{path} was trained for n_rounds={trained_for}, and not {asked}; leave that option out")
        super().__init__(trained_for, layers, weight_scale)

    @classmethod
    def options_for(cls, settings: Any) -> dict[str, Any]:
        """The shipped agent with the most rounds that the env has time for, and the task's scale of weights."""
        options = super().options_for(settings)
        if "n_rounds" in options:
            options["n_rounds"] = max(rounds for rounds in SHIPPED_ROUNDS if rounds <= options["n_rounds"])
        return options


def patience_slots(n_rounds: int) -> int:
    """How long a link waits before it insists. With under two rounds, the others cannot give way in time."""
    return 15 if n_rounds >= 2 else 100


def slots_waited(waited: Any, last_sinr: Any, n_rounds: int) -> Any:
    """Count on at the start of a slot, in arrays or tensors. The count starts again once the patience has run out."""
    return (waited + 1) * ((last_sinr < SERVED_SINR) & (waited < patience_slots(n_rounds)))


def insists(waited: Any, scaled_weight: Any, n_rounds: int) -> Any:
    """Whether each link keeps to full power in this slot."""
    return (waited == patience_slots(n_rounds)) & (scaled_weight > 1.0)


def _through(layer: Floats32, values: Floats32) -> Floats32:
    """NumPy multiplies each env's rows on their own, so the size of the batch does not change how they are rounded."""
    return values @ layer[..., :-1, :] + layer[..., -1:, :]


def layer_shapes(n_units: int, width: int) -> dict[str, tuple[int, int]]:
    """The shape of each layer, [inputs + 1, outputs]. Its last row holds the biases."""
    return {
        "first": (N_ENTRIES + 1, width),
        "from_row": (width + 1, 3 * n_units),
        "from_memory": (n_units + 1, 3 * n_units),
        "hidden": (n_units + 1, width),
        "last": (width + 1, 1),
    }


def save_rounds_agent(path: PathLike, n_rounds: int, layers: Layers, training: Mapping[str, Any]) -> None:
    """Write an agent to `path`, as .safetensors and .json. `training` is stored as a record of how it was made."""
    save_arrays(path, layers, {"format": FORMAT, "version": VERSION, "n_rounds": n_rounds, "training": training})


def load_rounds_agent(path: PathLike) -> tuple[int, Layers]:
    """Read the rounds and the layers of an agent that `save_rounds_agent` wrote, and check that they fit together."""
    described, layers = load_arrays(Path(path), FORMAT, VERSION)
    shapes = {name: layer.shape for name, layer in layers.items()}
    hidden = shapes.get("hidden", ())
    if len(hidden) != 2 or shapes != layer_shapes(hidden[0] - 1, hidden[1]):
        raise ValueError(f"{path} does not hold the layers of an agent that signals in rounds; train it again")
    n_rounds = checks.integer(f"the n_rounds of {path}", described.get("n_rounds"), 0, 1000)
    return n_rounds, {name: layer.astype(np.float32) for name, layer in layers.items()}
