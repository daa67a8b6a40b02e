"""Links decide one after another in order of priority, as in the LinQ rules. A step is one link's decision."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._support import checks
from tin_gym._support.batches import with_rows
from tin_gym._support.types import Bools, Floats, Ints
from tin_gym.envs.codings.actions import PowerAction, link_space
from tin_gym.envs.codings.observations import row_of
from tin_gym.envs.protocols.base import Info, Protocol, Step
from tin_gym.envs.protocols.board import play_and_observe, play_turns
from tin_gym.envs.rewards import total_reward, total_rewards
from tin_gym.envs.settings import Settings
from tin_gym.envs.simulator import Simulator
from tin_gym.network import Network
from tin_gym.policies.base import Turn
from tin_gym.policies.distributed.announcements import (
    INFO_POWER,
    INFO_RATES,
    OFFER,
    ORDER,
    TURN,
    WAITING,
    fill_turn_observations,
    first_announcements,
)
from tin_gym.policies.linq.rules import PRIORITIES


class Turns(Protocol):
    """The simulator runs a slot once its last link has decided. Like its state, the board is only ever replaced."""

    _board: Floats

    def __init__(self, settings: Settings, n_envs: int = 1) -> None:
        simulator, task = Simulator(settings, n_envs), settings.task
        self.steps_per_slot = settings.n_links
        super().__init__(simulator, link_space(settings.says))
        price = checks.number("power_price", task.power_price, 0.0)
        self._rules = simulator.rate_model.code, price, simulator.weight_scale
        model, priority = simulator.rate_model, PRIORITIES.index(str(settings.priority))
        self._setup = model.code, model.sinr_cap or math.inf, priority, bool(task.weights_cap_rates)
        self._n_bands, self._is_box = settings.n_bands, type(settings.action) is PowerAction
        self._pays_turns, self._n_features = settings.pays_turns, spaces.flatdim(self.observation_space)
        self._levels: Floats | None = None  # [choices, bands]
        if self._trusts_powers and isinstance(self.action_space, spaces.Discrete):
            choices = np.arange(self.action_space.n, dtype=np.float64)
            self._levels = self._action.decode(choices[None], np.empty(0)).reshape(-1, len(choices)).T.copy()
        is_usual = self._n_bands == 1 and model.sinr_cap is None and not task.silences_idle
        self._quick_levels = self._levels if is_usual else None
        # A shared clock counts steps. Unless an env was reset in mid-slot, all slots end in the same step.
        self._clock, self._began, self._first_began, self._in_step = 0, np.zeros(n_envs, np.int64), 0, True

    def checkpoint(self) -> Any:
        return self.simulator.checkpoint(), vars(self).copy()

    def restore(self, checkpoint: Any) -> None:
        self.simulator.restore(checkpoint[0])
        vars(self).update(checkpoint[1])

    @property
    def steps(self) -> Ints:
        return self._clock - self._began

    @property
    def any_truncated(self) -> bool:
        return self._clock - self._first_began >= self.max_steps

    def blank_info(self) -> Info:
        n_envs = self.simulator.n_envs
        return {**super().blank_info(), "link": np.full(n_envs, -1), "slot_ended": np.zeros(n_envs, np.bool_)}

    def turn(self, row: int) -> Turn:
        boards = self._board[row * self._n_bands : (row + 1) * self._n_bands]
        order, n_decided = boards[0, ORDER].astype(np.int64), int(boards[0, TURN, 0])
        power = (boards[:, OFFER] * (1.0 - boards[:, WAITING])).reshape(self.simulator.settings.power_shape)
        return Turn(int(order[n_decided]), order[:n_decided], power)

    def reset(
        self,
        rows: Ints,
        seeds: Sequence[int | None] | None = None,
        networks: Sequence[Network | None] = (),
        episodes: Sequence[int] | None = None,
    ) -> None:
        super().reset(rows, seeds, networks, episodes)
        self._set_up(rows)
        self._began = with_rows(self._began, rows, np.full(len(rows), self._clock))
        self._first_began = int(self._began.min())
        self._in_step = not ((self._began - self._first_began) % self.steps_per_slot).any()

    def step(self, actions: np.ndarray) -> tuple[Floats, Info]:
        simulator, channel, links = self.simulator, self.simulator.channel, self._links()
        board, rewards = np.empty(self._board.shape), np.empty(simulator.n_envs)
        power = self._power_of(actions, links)
        if simulator.settings.task.silences_idle:
            power = power * (simulator.weights[simulator.all_rows, links, None] > 0.0)
        play_turns(self._board, channel.known, channel.true, power, self._rules, board, rewards)
        if not self._pays_turns:
            rewards[:] = 0.0
        ends = board[:: self._n_bands, TURN, 0] == self.steps_per_slot
        info = self._info_so_far(board)
        self._board = board
        if ends[0] if self._in_step else ends.any():
            self._end_slots(ends, rewards, info)
        self._clock += 1
        return rewards, {**info, "link": links, "slot_ended": ends}

    def step_one(self, action: Any) -> Step | None:
        levels, before = self._quick_levels, self._board
        if type(action) is np.ndarray and action.shape == () and action.dtype.kind == "i":  # As `predict` returns it.
            action = action.item()
        if levels is None or not isinstance(action, int | np.integer) or not 0 <= action < len(levels):
            return None
        channel, board, seen = self.simulator.channel, np.empty(before.shape), np.empty(self._n_features, np.float32)
        power, turn = levels.item(int(action)), int(before.item(0, TURN, 0))
        reward = play_and_observe(before, channel.known, channel.true, power, self._rules, board, seen)
        reward = reward if self._pays_turns else 0.0
        info: dict[str, Any]
        if ends := turn + 1 == self.steps_per_slot:
            terms, of_slot = self._run_slots(board[:, INFO_POWER], None)
            self._set_up(self.simulator.all_rows)
            seen, info = self.observe()[0], row_of(of_slot, 0)
            reward = reward if self._pays_turns else total_reward(terms, 0)
        else:
            self._board, info = board, {"rates": board[0, INFO_RATES], "power": board[0, INFO_POWER]}
            for name, shape in self._info_shapes.items():
                info[name] = np.zeros(shape)
        self._clock += 1
        info["link"], info["slot_ended"] = int(board.item(0, ORDER, turn)), ends
        return seen, reward, False, self.any_truncated, info

    def observe(self) -> Any:
        observations = np.empty((self.simulator.n_envs, self._n_features), np.float32)
        by_band = observations.reshape(len(self._board), -1)
        fill_turn_observations(self._board, self.simulator.channel.known, self._rules, by_band)
        return observations

    def actions_for(self, power: Floats, rows: slice) -> np.ndarray:
        actions, links = self._action.encode(power, self.simulator.known_gain[rows]), self._links()[rows]
        own = np.reshape(actions, (len(links), self.steps_per_slot, -1))[np.arange(len(links)), links]
        return own.astype(self._action_dtype).reshape(len(links), *self._action_shape)

    def _links(self) -> Ints:
        """Each env's next link."""
        boards = self._board[:: self._n_bands]
        return boards[self.simulator.all_rows, ORDER, boards[:, TURN, 0].astype(np.int64)].astype(np.int64)

    def _info_so_far(self, board: Floats) -> Info:
        simulator, rates, power = self.simulator, board[:, INFO_RATES], board[:, INFO_POWER]
        if simulator.rate_model.sinr_cap is not None:
            top_rates = simulator.rate_model.top_rates(simulator.channel.gaps)
            rates = np.minimum(rates, top_rates.repeat(self._n_bands)[:, None])
        if self._n_bands > 1:
            power = power.reshape(simulator.last_power.shape)
            rates = rates.reshape(power.shape).sum(axis=1)
        blank = {name: np.zeros((simulator.n_envs, *shape)) for name, shape in self._info_shapes.items()}
        return {"rates": rates, "power": power, **blank}

    def _power_of(self, actions: np.ndarray, links: Ints) -> Floats:
        """The next links' powers, [envs, bands]."""
        values = actions.reshape(-1)
        if self._levels is not None:
            levels = values if values.dtype.kind == "i" else np.nan_to_num(values).clip(-1, 2**20).astype(np.int64)
            self._refuse(values, (levels != values) | (levels < 0) | (levels >= len(self._levels)))
            return self._levels[levels]
        by_env = actions.reshape(len(links), -1)
        if self._is_box:
            self._refuse(values, ~np.isfinite(values))
            return self._action.decode(by_env.astype(np.float64), self.simulator.known_gain).reshape(len(links), -1)
        # A user's coding knows only whole networks, so every link is given the action.
        power = self.powers(np.tile(by_env, self.steps_per_slot)).reshape(len(links), self._n_bands, -1)
        return power[self.simulator.all_rows, :, links].copy()

    def _refuse(self, values: np.ndarray, wrong: Bools) -> None:
        if wrong.any():
            env = int(wrong.argmax())
            need = "finite" if self._levels is None else f"a whole number from 0 to {len(self._levels) - 1}"
            shown = "NaN" if math.isnan(values[env]) else f"{values[env]:g}"
            raise ValueError(f"action{f'[{env}]' * (len(values) > 1)} is {shown}; it must be {need}")

    def _end_slots(self, ends: Bools, rewards: Floats, info: Info) -> None:
        terms, of_slot = self._run_slots(info["power"], None if self._in_step else ends)
        if not self._pays_turns:
            rewards[ends] = total_rewards(terms)[ends]
        for name, values in of_slot.items():
            info[name] = values if self._in_step else np.where(ends, values.T, info[name].T).T
        self._set_up(self.simulator.all_rows if self._in_step else np.flatnonzero(ends))

    def _run_slots(self, power: Floats, moving: Bools | None) -> tuple[Floats, Info]:
        checkpoint = self.simulator.checkpoint()
        terms, info = self.simulator.step(power.copy(), moving)
        if info.keys() != {"rates", "power", *self._info_shapes}:
            self.simulator.restore(checkpoint)
            raise ValueError(
                f"the task's info keys were {list(self._info_shapes)} and have changed; keep them the same"
            )
        return terms, info

    def _set_up(self, rows: Ints) -> None:
        simulator, channel = self.simulator, self.simulator.channel
        state = channel.known, channel.true, channel.gaps, simulator.weights, simulator.keys, simulator.slots
        board = first_announcements(*state, self._setup)
        if len(rows) < simulator.n_envs:
            own = (rows[:, None] * self._n_bands + np.arange(self._n_bands)).ravel()
            board = with_rows(self._board, own, board[own])
        self._board = board
