"""A batch of envs under a protocol. Every adapter, the benchmark and the trainers step through this."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.batches import rows_of, with_band_axis, with_rows, without_lone_band
from tin_gym._support.outputs import Memory, checked_memory, checked_powers, copied
from tin_gym._support.parts import declared
from tin_gym._support.types import Bools, Floats, Ints
from tin_gym.envs.actions.base import is_not_below, refuse_entry
from tin_gym.envs.credit import CREDITS, harm_to_others
from tin_gym.envs.interface import env_spaces_of, observation_bytes
from tin_gym.envs.protocols.base import ONE_LINK, FusedStep, ProtocolStep
from tin_gym.envs.rewards import total_rewards
from tin_gym.envs.settings import Settings
from tin_gym.envs.simulator import Info, Simulator
from tin_gym.network import Network
from tin_gym.policies.base import Turn
from tin_gym.tasks.checked import reward_terms
from tin_gym.view import View

Step = tuple[Any, float, bool, bool, dict[str, Any]]
_PROTOCOL_METHODS = "steps_per_slot", "start_slot", "next_slot", "step", "shown", "blank_info", "deciding_links"


class BatchEnv:
    """Joins the simulator, the protocol, the action and the observation.

    Actions, observations, rewards and infos have a first axis of envs. The spaces are those of one env. Like the
    simulator's, the state here is replaced and never changed in place.

    Args:
        settings: The env.
        n_envs: The size of the batch.
        credit: One of `CREDITS`, for a reward for each link. None gives each env's whole reward.
        adapters_bytes: The memory that the caller needs for each env, which counts in the check of the size.
    """

    def __init__(self, settings: Settings, n_envs: int = 1, credit: str | None = None, adapters_bytes: int = 0) -> None:
        self._credit = None if credit is None else checks.one_of("credit", credit, CREDITS)
        self.simulator = Simulator(settings, n_envs, per_link=credit in ("link", "difference"))
        self.settings, self.protocol, self.n_envs = settings, settings.protocol, n_envs
        self.steps_per_slot = settings.steps_per_slot
        self.observation_space, self.action_space = env_spaces_of(settings)
        settings.check_memory(n_envs, observation_bytes(settings, self.observation_space) + adapters_bytes)
        self._observation: Any = settings.observation_on_bands
        self._action: Any = settings.action_on_bands
        self._action_shape, self._action_dtype = self.action_space.shape or (), self.action_space.dtype
        self._one_link_acts = self.protocol.who_acts == ONE_LINK
        self._has_steps_within_slots = self.steps_per_slot > 1 or self._one_link_acts
        self._decodes_by_link = bool(declared(self._action, "decode_kernel", ("decode",)))
        self._picks_rows = self._one_link_acts and not getattr(self._observation, "deciding_link_only", False)
        self._joint_action_shape = (n_envs, *(self._action.space(settings.n_links).shape or ()))
        self._reads_view = getattr(self._action, "reads_view", False)
        self._n_victims = settings.task.n_victims
        parts: dict[str, Any] = {"observation": self._observation, "action": self._action}
        self._remembering = {kind: part for kind, part in parts.items() if hasattr(part, "first_memory")}

        self._view: View  # Made at the first reset.
        self.state: Any = None
        self._memories: dict[str, Memory] = {}
        self._fused: FusedStep | None = None
        # One clock serves all envs, so that a step need not touch an array to count steps.
        self._clock, self._began, self._zeros = 0, np.zeros(n_envs, np.int64), np.zeros(n_envs, np.int64)
        self.set_length(settings)

    def set_length(self, settings: Settings) -> None:
        """Take settings that differ in the length of episodes alone. It holds for the running episodes too."""
        self.settings = self.simulator.settings = settings
        self.max_steps = min(settings.episode_length * self.steps_per_slot, settings.max_steps or 2**62)
        self._first_end = int(self._began.min()) + self.max_steps

    def checkpoint(self) -> tuple[Any, ...]:
        """What `restore` needs to undo the steps and resets that follow."""
        return self.simulator.checkpoint(), self.state, self._memories, self._clock, self._began, self._first_end

    def restore(self, checkpoint: tuple[Any, ...]) -> None:
        """Go back to a checkpoint."""
        of_simulator, self.state, self._memories, self._clock, self._began, self._first_end = checkpoint
        self.simulator.restore(of_simulator)

    @property
    def steps(self) -> Ints:
        """The steps that each env has taken in its episode."""
        return self._clock - self._began

    @property
    def steps_in_slot(self) -> Ints:
        """The steps that each env has taken in its slot."""
        return self._zeros if self.steps_per_slot == 1 else (self._clock - self._began) % self.steps_per_slot

    @property
    def truncated(self) -> Bools:
        """Whether each env's episode is over."""
        return self.steps >= self.max_steps

    @property
    def any_truncated(self) -> bool:
        """The same as `truncated.any()`, but quicker."""
        return self._clock >= self._first_end

    def view(self, reader: str = "") -> View:
        """What can be known before the next step, with the memory of the `"observation"` or of the `"action"`."""
        view = self.simulator.updated(self._view)
        view.step, view.memory = self.steps_in_slot, self._memories.get(reader, {})
        for name, value in self.protocol.shown(self.state, self.simulator).items():
            setattr(view, name, value)
        return view

    def turn(self, row: int) -> Turn | None:
        """One env's next link and what those before it chose, if links take turns."""
        return self.protocol.turn(self.state, row)

    def observe(self) -> Any:
        """The envs' observations. Where one link acts, they are that link's."""
        observations = self._observation.encode(self.view("observation"))
        if self._picks_rows:
            return rows_of(observations, (self.simulator.all_rows, self.protocol.deciding_links(self.state)))
        return observations

    def reset(
        self,
        rows: Ints,
        seeds: Sequence[int | None] | None = None,
        networks: Sequence[Network | None] = (),
        episodes: Sequence[int] | None = None,
    ) -> None:
        """Start a new episode in some envs. The arguments are those of `Simulator.reset`."""
        is_first = not self.simulator.started
        self.simulator.reset(rows, seeds, networks, episodes)
        self._began = with_rows(self._began, rows, np.full(len(rows), self._clock))
        self._first_end = int(self._began.min()) + self.max_steps
        if is_first:
            self._view = self.simulator.view
        self.state = self._merged(self.state, rows, self.protocol.start_slot(self.simulator))
        for kind, part in self._remembering.items():
            memory = checked_memory(type(part).__name__, part.first_memory(self.view()), self.n_envs)
            self._memories = {**self._memories, kind: self._merged(self._memories.get(kind), rows, memory)}
        if is_first:
            self._prepare()

    def step(self, actions: np.ndarray) -> tuple[Floats, Info]:
        """Play checked actions. Returns the rewards, [envs] or under a `credit` [envs, K], and the info."""
        if self._fused and (outcome := self._fused.step(self.state, actions, False)):
            self.state, _, rewards, info = outcome
            self._clock += 1
            return rewards, info

        power = self._decoded(actions)
        played = self.protocol.step(self.state, power, self.simulator)
        own_rewards = self._own_rewards(played) if self.settings.protocol_rewards else None
        if self._has_steps_within_slots:
            rewards, info, ending = self._step_within_slots(played)
        else:
            rewards, info = self._run_slot(power if played.power is power else self._checked_power(played))
            info, ending = {**played.info, **info} if played.info else info, self.simulator.all_rows
        self.state, self._clock = played.state, self._clock + 1
        if len(ending):
            self._start_slots(ending)
        return rewards if own_rewards is None else own_rewards, info

    def fused_single_step(self, action: Any) -> Step | None:
        """Gymnasium's whole step for a batch of one, if there is a fused way. If this raises, nothing has changed."""
        if (fused := self._fused) is None:
            return None
        if self._action_shape or not isinstance(action, int | np.integer):
            action = self.checked_action(action, ())
        checkpoint = None if fused.observes else self.checkpoint()
        if (outcome := fused.step(self.state, action, True)) is None:
            return None
        self.state, observation, reward, info = outcome
        self._clock += 1
        if checkpoint:
            try:
                observation = rows_of(self.observe(), 0)
            except BaseException:
                self.restore(checkpoint)
                raise
        return observation, reward, False, self._clock >= self._first_end, info

    def blank_info(self) -> Info:
        """A step's keys with nothing in them, for a reset. Minari can record infos only if all have the same keys."""
        info = {name: np.zeros((self.n_envs, *shape)) for name, shape in self._slot_shapes.items()}
        info |= self.protocol.blank_info(self.simulator)
        if self._has_steps_within_slots:
            info["slot_ended"] = np.zeros(self.n_envs, np.bool_)
        return info

    def by_link(self, info: Info) -> Info:
        """The info as [envs, K, ...]. Each link gets its own entry of an array, or all of one that is not by link."""
        by_link = {}
        for name, values in info.items():
            if values.ndim == 1 or name in self._channel_keys:
                by_link[name] = values[:, None].repeat(self.settings.n_links, axis=1)
            else:
                by_link[name] = values.swapaxes(1, -1)
        return by_link

    def checked_action(self, action: ArrayLike, leading: tuple[int, ...]) -> np.ndarray:
        """The action as an array of numbers, if it has the action space's shape after the `leading` axes."""
        if type(action) is not np.ndarray or action.dtype is not self._action_dtype:
            action = checks.real_array("action", action)
        if action.shape != leading + self._action_shape:
            raise ValueError(f"action has shape {action.shape}; this env takes shape {leading + self._action_shape}")
        return action

    def action_for(self, row: int, power: ArrayLike) -> np.ndarray:
        """One env's next action, if its slot is to have these powers."""
        settings, shares = self.settings, checks.real_array("power", power)
        if settings.n_bands > 1 and shares.shape == (settings.n_links,):
            raise ValueError(
                f"power has one number a link, as from a policy that takes one band, and this env has "
                f"{settings.n_bands} bands; give a row a band, shape {settings.power_shape}"
            )
        checks.link_powers("power", shares, settings.power_shape, settings.n_bands > 1)
        return self._encoded(shares[None], slice(row, row + 1))[0]

    def actions_for(self, power: ArrayLike) -> np.ndarray:
        """Every env's next action, if their slots are to have these powers, [envs, K] or [envs, bands, K]."""
        shape = (self.n_envs, *self.settings.power_shape)
        return self._encoded(checks.link_powers("power", power, shape, self.settings.n_bands > 1), slice(None))

    def _prepare(self) -> None:
        """Work out what needs a first episode: the keys of the info, and whether there is a fused way."""
        settings = self.settings
        of_channel, of_task = self.simulator.info_shapes()
        self._slot_shapes = {"rates": (settings.n_links,), "power": settings.power_shape, **of_channel, **of_task}
        self._channel_keys = tuple(of_channel)
        if self._has_steps_within_slots:  # The steps between slots carry blanks under the same keys.
            self.simulator.required_info_keys = set(self._slot_shapes)
        fuse = declared(self.protocol, "fused_step", _PROTOCOL_METHODS)
        if fuse and settings.data_share == 1.0 and not (self._credit or self._remembering or of_channel):
            self._fused = fuse(self.simulator, self._action, self._observation, settings.protocol_rewards)

    def _decoded(self, actions: np.ndarray) -> Floats:
        """The powers that the actions choose, [envs, bands, K]. Where one link acts, they are [envs, bands]."""
        numbers = actions.astype(np.float64, "C")
        if not self._one_link_acts:
            return self._decoded_networks(numbers)
        if self._decodes_by_link:
            power, arguments = (
                np.empty((self.n_envs, self.settings.n_bands, 1)),
                self._action.kernel_arguments(self.simulator.known_gain),
            )
            if self._action.decode_kernel(numbers.ravel(), arguments, power):
                return power[:, :, 0]
        self._check_link_actions(numbers)
        # An action decodes whole networks, so every link is given the same.
        for_all = np.tile(numbers.reshape(self.n_envs, -1), self.settings.n_links).reshape(self._joint_action_shape)
        return self._decoded_networks(for_all)[self.simulator.all_rows, :, self.protocol.deciding_links(self.state)]

    def _decoded_networks(self, numbers: Floats) -> Floats:
        power = self._action.decode(numbers, self.view("action") if self._reads_view else self.simulator.known_gain)
        if self._decodes_by_link:  # Its kernel has checked the actions, and gives only shares of full power.
            return with_band_axis(power, 3)
        return checked_powers("the decoded power", power, (self.n_envs, *self.settings.power_shape))

    def _check_link_actions(self, numbers: Floats) -> None:
        space = self.action_space
        if isinstance(space, spaces.Discrete):
            if (is_wrong := is_not_below(numbers - space.start, int(space.n))).any():
                refuse_entry(numbers, is_wrong, f"a whole number from {space.start} to {space.start + space.n - 1}")
        elif not np.isfinite(numbers).all():
            refuse_entry(numbers, ~np.isfinite(numbers), "finite")

    def _encoded(self, power: Floats, rows: slice) -> np.ndarray:
        if self._reads_view:  # A view holds the whole batch, so every env is given the powers.
            everywhere = np.broadcast_to(power, (self.n_envs, *power.shape[1:])).copy()
            actions = self._action.encode(everywhere, self.view("action"))[rows]
        else:
            actions = self._action.encode(power, self.simulator.known_gain[rows])
        if not self._one_link_acts:
            return actions
        links = self.protocol.deciding_links(self.state)[rows]
        own = np.reshape(actions, (len(links), self.settings.n_links, -1))[np.arange(len(links)), links]
        return own.astype(self._action_dtype).reshape(len(links), *self._action_shape)

    def _step_within_slots(self, played: ProtocolStep) -> tuple[Floats, Info, Ints]:
        """Send data in the envs whose slot ends. The others get no reward, and the info of their slot so far.

        Returns the rewards, the info and the envs whose slot ended.
        """
        ends = self.steps_in_slot == self.steps_per_slot - 1
        ending, info = ends.nonzero()[0], {**(played.info or {}), "slot_ended": ends}
        if len(ending) == self.n_envs:
            rewards, of_slot = self._run_slot(self._checked_power(played))
            return rewards, info | of_slot, ending
        rewards = np.zeros(self.simulator.weights.shape if self._credit else self.n_envs)
        if "power" not in info:
            info["power"] = without_lone_band(played.power).copy()
        for name, shape in self._slot_shapes.items():
            if name not in info:
                info[name] = np.zeros((self.n_envs, *shape))
        if len(ending):
            slot_rewards, of_slot = self._run_slot(self._checked_power(played), ends)
            rewards[ends] = slot_rewards[ends]
            info |= {name: np.where(ends, values.T, info[name].T).T for name, values in of_slot.items()}
        return rewards, info, ending

    def _checked_power(self, played: ProtocolStep) -> Floats:
        return checked_powers(
            f"the power of {type(self.protocol).__name__}", played.power, self.simulator.last_power.shape
        )

    def _run_slot(self, power: Floats, moving: Bools | None = None) -> tuple[Floats, Info]:
        needs_harm = self._credit == "difference" and not self.settings.protocol_rewards
        harm = harm_to_others(self.simulator, power, self._n_victims) if needs_harm else None
        terms, info = self.simulator.step(power, moving)
        return self._credited(terms if harm is None else terms - harm), info

    def _own_rewards(self, played: ProtocolStep) -> Floats:
        what = f"the reward of {type(self.protocol).__name__}"
        if played.reward is None:
            raise ValueError(f"{what} is missing, though the protocol sets has_own_reward; return one in every step")
        if self._credit is None and np.shape(played.reward) == (self.n_envs,):  # Sharing it out would round it.
            return np.array(played.reward, np.float64)
        terms = reward_terms(what, played.reward, self.simulator.weights.shape)
        if self._credit == "difference":
            terms = terms - self.protocol.harm_to_others(played.power, self.simulator)
        return self._credited(terms)

    def _credited(self, terms: Floats) -> Floats:
        if self._credit is None:
            return total_rewards(terms)
        return total_rewards(terms)[:, None].repeat(terms.shape[1], axis=1) if self._credit == "shared" else terms

    def _start_slots(self, rows: Ints) -> None:
        """Let the protocol and the parts that remember move on to the next slot of these envs."""
        self.state = self._merged(self.state, rows, self.protocol.next_slot(self.state, self.simulator))
        for kind, part in self._remembering.items():
            view, before = self.view(), self._memories[kind]
            view.memory = copied(before)
            memory = checked_memory(type(part).__name__, part.remember(view), self.n_envs, before)
            self._memories = {**self._memories, kind: self._merged(before, rows, memory)}

    def _merged(self, old: Any, rows: Ints, new: Any) -> Any:
        """`old` with the envs `rows` taken from `new`. Both hold the whole batch."""
        return new if len(rows) == self.n_envs else with_rows(old, rows, rows_of(new, rows))
