"""From powers back to the actions that come closest to them. Policies choose powers, and envs take actions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.batches import without_lone_band
from tin_gym._support.outputs import checked_powers
from tin_gym._support.types import Floats
from tin_gym.antennas.beams import Transmission, checked_beams
from tin_gym.envs.batch import BatchEnv
from tin_gym.envs.protocols.base import ONE_LINK
from tin_gym.envs.state import ACTION_STREAM


def action_for(batch: BatchEnv, row: int, power: ArrayLike) -> np.ndarray:
    """One env's next action, if its slot is to have these powers."""
    power, beams = power if isinstance(power, Transmission) else (power, None)
    settings, shares = batch.settings, checks.real_array("power", power)
    if settings.n_bands > 1 and shares.shape == (settings.n_links,):
        raise ValueError(
            f"power has one number a link, as from a policy that takes one band, and this env has "
            f"{settings.n_bands} bands; give a row a band, shape {settings.power_shape}"
        )
    checks.link_powers("power", shares, settings.power_shape, settings.n_bands > 1)
    return _encoded(batch, shares[None], None if beams is None else [beams], slice(row, row + 1))[0]


def actions_for(batch: BatchEnv, power: ArrayLike) -> np.ndarray:
    """Every env's next action, if their slots are to have these powers, [envs, K] or [envs, bands, K]."""
    power, beams = power if isinstance(power, Transmission) else (power, None)
    shape = (batch.n_envs, *batch.settings.power_shape)
    return _encoded(batch, without_lone_band(checked_powers("power", power, shape)), beams, slice(None))


def _encoded(batch: BatchEnv, power: Floats, beams: Any, rows: slice) -> np.ndarray:
    action, space = batch.action.action, batch.action_space
    if beams is not None:
        beams = checked_beams(beams, power, batch.settings.n_antennas)
        if not batch.action.chooses_beams:
            raise ValueError("the env's action takes no beams; return the powers alone, or set action='beams'")
    if batch.action.reads_view:  # A view holds the whole batch, so every env is given the powers.
        everywhere: Any = np.broadcast_to(power, (batch.n_envs, *power.shape[1:])).copy()
        if beams is not None:
            everywhere = Transmission(everywhere, np.broadcast_to(beams, (batch.n_envs, *beams.shape[1:])).copy())
        actions = action.encode(everywhere, batch.view(ACTION_STREAM))[rows]
    else:
        actions = action.encode(power, batch.simulator.known.gain[rows])
    if batch.protocol.who_acts != ONE_LINK:
        return actions
    links = batch.protocol.deciding_links(batch.state)[rows]
    own = np.reshape(actions, (len(links), batch.settings.n_links, -1))[np.arange(len(links)), links]
    return own.astype(space.dtype).reshape(len(links), *(space.shape or ()))
