"""The player of a policy, which chooses powers."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.antennas.beams import Transmission
from tin_gym.envs.action_for import actions_for
from tin_gym.envs.batch import BatchEnv
from tin_gym.players.base import Player, Traits
from tin_gym.players.dump import Dump
from tin_gym.signalling.turns import Turn
from tin_gym.view import View

ANY_PROTOCOL = "*"


class Methods(NamedTuple):
    """A policy's methods for one network. `Policy` explains them."""

    allocate: Any
    take_turn: Any
    forget: Callable[[], Any] | None
    plans_with_limits: bool
    signalled_weights: Callable[[], Any] | None


class PolicyPlayer(Player):
    """Asks a policy once a slot, or in every step where it takes part in the protocol.

    Args:
        traits: The policy's.
        reset: Its `reset`, if it has one.
        methods: Its methods for one network. They serve the first env, and each further env gets a copy of the policy.
        decide: Its method for a whole batch, if it has one.
        protocol: The name of the protocol in whose every step `decide` is to be asked, or `ANY_PROTOCOL`.
    """

    def __init__(self, traits: Traits, reset: Any, methods: Methods, decide: Any, protocol: str | None) -> None:
        super().__init__(traits, reset)
        self._of_envs, self._decide, self._protocol = [methods], decide, protocol
        self._plans: Any = None  # The powers of the running slots.
        self._planned_slots: Any = None
        self._beams: dict[int, Any] = {}  # By env, those that came with the last powers.

    def start(self, seed: int | None) -> None:
        super().start(seed)
        self._of_envs, self._plans = self._of_envs[:1], None

    def act(self, batch: BatchEnv, sampled: bool) -> np.ndarray:
        actions = actions_for(batch, self.sending(batch.view()))
        if self._of_envs[0].signalled_weights:
            batch.signal(self.signalled_weights())
        return actions

    def signalled_weights(self) -> Any:
        """The weights that its links signal in this step, if they are not the task's. Ask after `powers`."""
        return ask() if (ask := self._of_envs[0].signalled_weights) else None

    def sending(self, view: View) -> Any:
        """The `powers`, as a `Transmission` if the policy has chosen beams."""
        power = self.powers(view)
        return Transmission(power, np.array([self._beams[env] for env in range(len(power))])) if self._beams else power

    def powers(self, view: View) -> Floats:
        """The shares of full power that it asks for in this step, [envs, K] or [envs, bands, K]."""
        methods, n_envs = self._of_envs[0], len(view.weights)
        if self._protocol in (view.protocol, ANY_PROTOCOL) or (self._protocol and not methods.allocate):
            return self._decided(view)
        if methods.allocate and len(self._of_envs) < n_envs:
            self._add_copies(n_envs)
        if methods.take_turn and view.turn_of and (turns := [*map(view.turn_of, range(n_envs))])[0]:
            return np.array([self._allocated(self._of_envs[env], view, env, turn) for env, turn in enumerate(turns)])

        if view.steps_per_slot == 1:
            return (
                self.slots_powers(view, 0)[None]
                if n_envs == 1 and methods.allocate
                else self._planned(view, range(n_envs))
            )
        slots, steps = view.slot.tolist(), view.step.tolist()
        if self._plans is None or self._plans.shape != view.last_power.shape:
            self._plans, self._planned_slots = np.zeros(view.last_power.shape), [-1] * n_envs
        if due := [env for env in range(n_envs) if steps[env] == 0 or slots[env] != self._planned_slots[env]]:
            self._plans[due] = self._planned(view, due)
        self._planned_slots = slots
        return self._plans.copy()

    def _planned(self, view: View, envs: Sequence[int]) -> Floats:
        """The powers of these envs, whose slot begins."""
        if not self._of_envs[0].allocate:
            return self._decided(view)[envs]
        return np.array([self.slots_powers(view, env) for env in envs])

    def slots_powers(self, view: View, env: int) -> Floats:
        """What `allocate` chooses for one env, whose slot begins."""
        methods = self._of_envs[env if len(self._of_envs) > 1 else 0]
        if methods.forget and view.slot[env] == 0:
            methods.forget()
        return self._allocated(methods, view, env, None)

    def _decided(self, view: View) -> Floats:
        power = self._timed(self._decide, view.copy())
        power, self._beams = (
            (power.power, dict(enumerate(power.beams))) if isinstance(power, Transmission) else (power, {})
        )
        return _shaped(power, view.last_power.shape)

    def _allocated(self, methods: Methods, view: View, env: int, turn: Turn | None) -> Floats:
        """One env's powers. At a turn, all but the deciding link's are zero."""
        network, weights = view.network(env), view.weights[env].copy()
        limit = view.max_power[env] if methods.plans_with_limits and view.has_power_limits else None
        if limit is not None:  # To such a policy, a link's limit is its full power.
            network = network.with_gain(network.gain * limit[:, None])
            turn = turn and turn._replace(power=turn.power / np.where(limit > 0.0, limit, 1.0))
        if turn is None:
            power = self._timed(methods.allocate, network, weights)
            if isinstance(power, Transmission):
                power, self._beams[env] = power
            elif self._beams:
                raise ValueError("the policy has returned beams before, and now the powers alone; always do the same")
            power = _shaped(power, view.last_power.shape[1:])
        else:
            power = np.zeros(view.last_power.shape[1:])
            power[..., turn.link] = self._timed(methods.take_turn, network, weights, turn)
        # An on/off action takes only full power, which the env then lowers to the limit.
        return power if limit is None else np.where(power < 1.0, power * limit, power)

    def _add_copies(self, n_envs: int) -> None:
        """A policy may remember its last slot, so it cannot serve two envs."""
        try:
            dump = Dump(self._of_envs[0])
        except Exception as error:  # Pickling can raise anything.
            raise ValueError(f"each env needs a copy of the policy, which cannot be pickled ({error})") from None
        self._of_envs += [dump.copy(env) for env in range(len(self._of_envs), n_envs)]


def _shaped(power: Any, shape: tuple[int, ...]) -> Floats:
    shares = checks.real_array("power", power)
    if shares.shape != shape:
        raise ValueError(f"power has shape {shares.shape}; give a number for each link on each band, shape {shape}")
    return shares
