"""A batch of envs under a protocol. Every adapter, the benchmark and the trainers step through this."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.batches import rows_of, taking_rows, without_lone_band
from tin_gym._support.failures import blame, calls
from tin_gym._support.outputs import Memory, checked_powers
from tin_gym._support.parts import declared
from tin_gym._support.types import Bools, Floats, Ints
from tin_gym.envs.actions.running import RunningAction
from tin_gym.envs.credit import COUNTING_HARM, CREDITS, credited, harm_to_others
from tin_gym.envs.interface import env_spaces_of, observation_bytes
from tin_gym.envs.power_limits import limited
from tin_gym.envs.protocols.base import ONE_LINK, FusedStep, ProtocolStep
from tin_gym.envs.settings import Settings
from tin_gym.envs.simulator import Info, Simulator
from tin_gym.envs.state import ACTION_STREAM, ENV_ACTION_STREAM, OBSERVATION_STREAM, PLAYER_STREAM
from tin_gym.envs.traits import traits_of
from tin_gym.network import Network
from tin_gym.signalling.turns import Turn
from tin_gym.tasks.checked import reward_terms
from tin_gym.view import View

Step = tuple[Any, float, bool, bool, dict[str, Any]]
_WHOLE = int, np.integer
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
        self.settings, self.protocol, self.n_envs = settings, settings.protocol, n_envs
        self.steps_per_slot = settings.steps_per_slot
        per_link = credit not in (None, "shared")
        self.simulator = Simulator(settings, n_envs, per_link=per_link, steps_per_slot=self.steps_per_slot)
        self.observation_space, self.action_space = env_spaces_of(settings)
        settings.check_memory(n_envs, observation_bytes(settings, self.observation_space) + adapters_bytes)
        self._action_shape, self._action_dtype = self.action_space.shape or (), self.action_space.dtype
        self._one_link_acts = self.protocol.who_acts == ONE_LINK
        self._has_steps_within_slots = self.steps_per_slot > 1 or self._one_link_acts

        observation, action, rounding = (
            settings.observation_on_bands,
            settings.action_on_bands,
            settings.rounding_action,
        )
        self._observation: Any = observation
        self._picks_rows = self._one_link_acts and not traits_of(observation).deciding_link_only
        shape = (n_envs, *settings.power_shape), settings.n_antennas
        self.action = RunningAction(action, *shape)
        self._rounding = None if rounding is None else RunningAction(rounding, *shape)
        parts = {OBSERVATION_STREAM: observation, ACTION_STREAM: action, ENV_ACTION_STREAM: rounding}
        self._remembering = {
            stream: (traits_of(part), type(part).__name__)
            for stream, part in parts.items()
            if traits_of(part).first_memory
        }

        self.state: Any = None  #: The protocol's.
        self._memories: dict[int, Memory] = {}  # Those of the parts that remember, by their streams.
        self._paid = np.zeros((n_envs, settings.n_links) if credit else n_envs)  # So far in the slot, if dense.
        self._fused: FusedStep | None = None
        self.set_length(settings)

    def set_length(self, settings: Settings) -> None:
        """Take settings that differ in the length of episodes alone. It holds for the running episodes too."""
        self.settings = self.simulator.settings = settings
        self.max_steps = min(settings.episode_length * self.steps_per_slot, settings.max_steps or 2**62)
        self._first_end = int(self.simulator.episodes.began.min()) + self.max_steps

    def checkpoint(self) -> tuple[Any, ...]:
        """What `restore` needs to undo the steps and resets that follow."""
        return self.simulator.checkpoint(), self.state, self._memories, self._first_end, self._paid

    def restore(self, checkpoint: tuple[Any, ...]) -> None:
        """Go back to a checkpoint."""
        of_simulator, self.state, self._memories, self._first_end, self._paid = checkpoint
        self.simulator.restore(of_simulator)

    @property
    def steps(self) -> Ints:
        """The steps that each env has taken in its episode."""
        return self.simulator.clock - self.simulator.episodes.began

    @property
    def steps_in_slot(self) -> Ints:
        """The steps that each env has taken in its slot."""
        return self.steps % self.steps_per_slot

    @property
    def truncated(self) -> Bools:
        """Whether each env's episode is over."""
        return self.steps >= self.max_steps

    @property
    def any_truncated(self) -> bool:
        """The same as `truncated.any()`, but quicker."""
        return self.simulator.clock >= self._first_end

    def view(self, stream: int = PLAYER_STREAM) -> View:
        """What can be known before the next step, with the random numbers and the memory of the part of this stream."""
        view = self.simulator.view_for(stream)
        if stream in self._memories:
            view.memory = self._memories[stream]
        if self._one_link_acts:
            view.turn_of = functools.partial(self.protocol.turn, self.state)
        if shown := self.protocol.shown(self.state, self.simulator):
            vars(view).update(shown)
        return view

    def turn(self, row: int) -> Turn | None:
        """One env's next link and what those before it chose, if links take turns."""
        return self.protocol.turn(self.state, row)

    def observe(self) -> Any:
        """The envs' observations. Where one link acts, they are that link's."""
        try:
            observations = self._observation.encode(self.view(OBSERVATION_STREAM))
        except Exception as error:
            blame(error, "observation")
            raise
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
        self.set_length(self.settings)
        self._start_slots(rows, True)
        if is_first:
            self._prepare()

    def signal(self, weights: ArrayLike | None) -> None:
        """In the next step, let the links signal these weights, [envs, K] over their scale, and not the task's."""
        if weights is not None:
            weights = checks.in_range("the signalled weights", checks.real_array("the signalled weights", weights))
            if weights.shape != self.simulator.weights.shape:
                raise ValueError(f"the signalled weights have shape {weights.shape}; give a row for each env")
        self.simulator.signalled_weights = weights

    def step(self, actions: np.ndarray) -> tuple[Floats, Info]:
        """Play checked actions. Returns the rewards, [envs] or under a `credit` [envs, K], and the info."""
        if self._fused and (outcome := self._fused.step(self.state, actions, False)):
            self.state, _, rewards, info = outcome
            return rewards[:, None].repeat(self.settings.n_links, axis=1) if self._credit else rewards, info
        return self._plain_step(actions)

    def _plain_step(self, actions: np.ndarray) -> tuple[Floats, Info]:
        """Actions become powers, the protocol plays them, and where a slot ends the simulator sends the data."""
        simulator = self.simulator
        max_power, (ends, ending) = simulator.state.limits.max_power, self._ending_slots()

        chosen = self._chosen_powers(actions.astype(np.float64, "C"))
        played, steps_rewards = self._play(chosen)
        if self.settings.dense_reward:
            steps_rewards = self._dense_rewards(played)
        if len(ending):
            data_power = chosen if played.power is chosen and not self._one_link_acts else self._data_powers(played)
            rewards, info = self._send(data_power, ending)
        else:
            rewards, info = np.zeros(simulator.weights.shape if self._credit else self.n_envs), {}
            simulator.clock += 1
        self.state, simulator.signalled_weights = played.state, None
        if len(ending):
            self._start_slots(ending, False)

        if self._has_steps_within_slots:
            rewards, info = self._within_slots(played, ends, len(ending), rewards, info)
        elif played.info:
            info = {**played.info, **info}
        if self.settings.power_limits:
            info["max_power"] = max_power.copy()
        return rewards if steps_rewards is None else steps_rewards, info

    def fused_single_step(self, action: Any) -> Step | None:
        """Gymnasium's whole step for a batch of one, if there is a fused way. If this raises, nothing has changed."""
        if (fused := self._fused) is None:
            return None
        is_array = type(action) is np.ndarray and action.dtype is self._action_dtype
        if not (
            action.shape == self._action_shape if is_array else isinstance(action, _WHOLE) and not self._action_shape
        ):
            action = self.checked_action(action, ())
        checkpoint = None if fused.observes else self.checkpoint()
        if (outcome := fused.step(self.state, action, True)) is None:
            return None
        self.state, observation, reward, info = outcome
        if checkpoint:
            try:
                observation = rows_of(self.observe(), 0)
            except BaseException:
                self.restore(checkpoint)
                raise
        return observation, reward, False, self.simulator.clock >= self._first_end, info

    def blank_info(self) -> Info:
        """A step's keys with nothing in them, for a reset. Minari can record infos only if all have the same keys."""
        info = {name: np.zeros((self.n_envs, *shape)) for name, shape in self._slot_shapes.items()}
        info |= self.protocol.blank_info(self.simulator)
        if self._has_steps_within_slots:
            info["slot_ended"] = np.zeros(self.n_envs, np.bool_)
        if self.settings.power_limits:
            info["max_power"] = np.zeros(self.simulator.weights.shape)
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

    def _prepare(self) -> None:
        """Work out what needs a first episode: the keys of the info, and whether there is a fused way."""
        settings = self.settings
        of_channel, of_task = self.simulator.info_shapes()
        self._slot_shapes = {"rates": (settings.n_links,), "power": settings.power_shape, **of_channel, **of_task}
        self._channel_keys = tuple(of_channel)
        fuse = declared(self.protocol, "fused_step", _PROTOCOL_METHODS)
        pays_otherwise = self._credit not in (None, "shared") or settings.dense_reward or settings.has_antennas
        if fuse and not (pays_otherwise or self._remembering or self._rounding or self.simulator.limits or of_channel):
            self._fused = fuse(self.simulator, self.action.action, self._observation, settings.protocol_rewards)

    def _ending_slots(self) -> tuple[Any, Ints]:
        """Whether each env's slot ends with the next step, where not every step is a slot, and the envs whose does."""
        if not self._has_steps_within_slots:
            return None, self.simulator.all_rows
        ends = np.empty(self.n_envs, np.bool_)
        _fill_ends(self.simulator.clock + 1, self.simulator.episodes.began, self.steps_per_slot, ends)
        return ends, ends.nonzero()[0]

    def _shown_to(self, action: RunningAction, stream: int) -> Any:
        return self.view(stream) if action.reads_view else self.simulator.known.gain

    def _chosen_powers(self, numbers: Floats) -> Floats:
        """The actions' powers within the limits, [envs, bands, K]. Where one link acts, they are [envs, bands]."""
        simulator, shown = self.simulator, self._shown_to(self.action, ACTION_STREAM)
        if not self._one_link_acts:
            return simulator.allowed(self._rounded(*self.action.powers(numbers, shown)))
        links = self.protocol.deciding_links(self.state)
        power, beams = self.action.link_powers(numbers, self.action_space, links, shown, simulator.known.gain)
        if beams is not None:
            so_far = simulator.state.last_beams if isinstance(simulator.beams, str) else simulator.beams
            simulator.beams = so_far.copy()
            simulator.beams[simulator.all_rows, links] = beams
        if simulator.limits is None:
            return power
        return limited(power[:, :, None], simulator.state.limits.max_power[simulator.all_rows, links, None])[:, :, 0]

    def _rounded(self, power: Floats, beams: Any) -> Floats:
        """A player's powers as the env's own action gives them, if it has brought another. Its beams are noted."""
        if self._rounding is not None:
            power, beams = self._rounding.nearest(power, beams, self._shown_to(self._rounding, ENV_ACTION_STREAM))
        if beams is not None:
            self.simulator.beams = beams
        return power

    def _data_powers(self, played: ProtocolStep) -> Floats:
        """An action may weigh one link's power against another's, so that of links in turns is rounded only now."""
        power = self._checked_power(played)
        if not self._one_link_acts or self._rounding is None:
            return power
        # A link that its limit has held back asked for more, which may be all that the action offers.
        is_held = (power == self.simulator.state.limits.max_power[:, None]) & (power > 0.0)
        return self._rounded(np.where(is_held, 1.0, power), self.simulator.beams if self.action.chooses_beams else None)

    @calls("protocol")
    def _checked_power(self, played: ProtocolStep) -> Floats:
        what = f"the power of {type(self.protocol).__name__}"
        return checked_powers(what, played.power, self.simulator.last_power.shape)

    @calls("protocol")
    def _play(self, power: Floats) -> tuple[ProtocolStep, Floats | None]:
        """The protocol's step, and its rewards if those stand in for the slot's."""
        played = self.protocol.step(self.state, power, self.simulator)
        if not self.settings.protocol_rewards:
            return played, None
        what = f"the reward of {type(self.protocol).__name__}"
        if played.reward is None:
            raise ValueError(f"{what} is missing, though the protocol sets has_own_reward; return one in every step")
        if self._credit is None and np.shape(played.reward) == (self.n_envs,):  # Sharing it out would round it.
            return played, np.array(played.reward, np.float64)
        terms = reward_terms(what, played.reward, self.simulator.weights.shape)
        counts_harm = self._credit in COUNTING_HARM
        harm = self.protocol.harm_to_others(played.power, self.simulator) if counts_harm else None
        return played, credited(self._credit, terms, harm)

    def _send(self, power: Floats, rows: Ints) -> tuple[Floats, Info]:
        harm = None if self.settings.protocol_rewards or self.settings.dense_reward else self._harm(power)
        terms, info = self.simulator.step(power, rows)
        return credited(self._credit, terms, harm), info

    def _harm(self, power: Floats) -> Floats | None:
        if self._credit not in COUNTING_HARM:
            return None
        return harm_to_others(self.simulator, power, self.simulator.reward_terms_of, self.settings.task.n_victims)

    def _dense_rewards(self, played: ProtocolStep) -> Floats:
        """What the slot would pay at the powers so far, less what its earlier steps have paid."""
        power = self.simulator.allowed(self._data_powers(played))
        worth = credited(self._credit, self.simulator.reward_terms_at(power), self._harm(power))
        paid, self._paid = np.where(self.steps_in_slot > 0, self._paid.T, 0.0).T, worth
        return worth - paid

    def _within_slots(
        self, played: ProtocolStep, ends: Bools, n_ending: int, rewards: Floats, of_slot: Info
    ) -> tuple[Floats, Info]:
        """The envs whose slot goes on get no reward, and the info of their slot so far under the same keys."""
        info = {**(played.info or {}), "slot_ended": ends}
        if of_slot and of_slot.keys() != self._slot_shapes.keys():
            raise ValueError(f"the info keys were {sorted(self._slot_shapes)} and have changed; keep them the same")
        if n_ending == self.n_envs:
            return rewards, info | of_slot
        if "power" not in info:
            info["power"] = without_lone_band(played.power).copy()
        for name, shape in self._slot_shapes.items():
            if name not in info:
                info[name] = np.zeros((self.n_envs, *shape))
        if n_ending:
            rewards = np.where(ends, rewards.T, 0.0).T
            info |= {name: np.where(ends, values.T, info[name].T).T for name, values in of_slot.items()}
        return rewards, info

    def _start_slots(self, rows: Ints, is_reset: bool) -> None:
        """Let the protocol and the parts that remember move on to the next slot of these envs, or to their first."""
        self.state = taking_rows(self.state, rows, self._protocols_state(is_reset), self.n_envs)
        for stream, (traits, name) in self._remembering.items():
            view, before = self.view(stream), self._memories.get(stream, {})
            try:
                memory = (
                    traits.memory_at_reset(view, name) if is_reset else traits.memory_after_slot(view, name, before)
                )
            except Exception as error:
                blame(error, "observation" if stream == OBSERVATION_STREAM else "action")
                raise
            self._memories = {**self._memories, stream: taking_rows(before, rows, memory, self.n_envs)}

    @calls("protocol")
    def _protocols_state(self, is_reset: bool) -> Any:
        return (
            self.protocol.start_slot(self.simulator)
            if is_reset
            else self.protocol.next_slot(self.state, self.simulator)
        )


@kernel
def _fill_ends(clock: int, began: Ints, steps_per_slot: int, ends: Bools) -> None:
    for env in range(len(ends)):
        ends[env] = (clock - began[env]) % steps_per_slot == 0
