"""The names of the observations' entries, and the page that is built from them."""

import gymnasium as gym
import numpy as np
import pytest

from tests.envs.helpers import started
from tin_gym.envs.observations import LocalObservation
from tin_gym.envs.observations.base import OBSERVATIONS

HOMES = {"turn": "FairTurns", "tones": "FairRounds", "sidelink": "V2X", "paced": "V2X"}


@pytest.mark.parametrize("kwargs", [{"n_bands": 1}, {"n_bands": 3, "csi_history": 4}], ids=str)
@pytest.mark.parametrize("name", sorted(OBSERVATIONS.built_in.keys() - {"dict", "antennas", "channels"}))
def test_every_entry_has_a_name_of_its_own(name, kwargs):
    env = gym.make(f"TinGym/{HOMES.get(name, 'Fair')}-v0", observation=name, n_links=3, **kwargs)
    names = env.unwrapped.observation_names
    assert len(set(names)) == len(names) == env.observation_space.shape[-1]


@pytest.mark.parametrize("protocol", ["central", "turns", "simultaneous"])
@pytest.mark.parametrize("env_id", ["TinGym/Beams-v0", "TinGym/Downlink-v0"])
def test_so_has_every_entry_about_antennas(env_id, protocol):
    env = gym.make(env_id, protocol=protocol, n_links=3, csi_history=2)
    names = env.unwrapped.observation_names
    assert len(set(names)) == len(names) == env.observation_space.shape[-1]


def named(env, observation):
    return dict(zip(env.unwrapped.observation_names, observation, strict=True))


def test_names_lead_to_their_values():
    gain = np.array([[2.0**20 - 1, 2.0**10 - 1], [2.0**5 - 1, 2.0**15 - 1]])
    flat = named(env := gym.make("TinGym/Fair-v0", network=gain), env.reset(seed=0)[0])
    assert (flat["tx_0.rx_1.gain"], flat["tx_1.rx_0.gain"]) == pytest.approx((0.0, -0.25), abs=1e-6)
    for name in ("local", "delayed"):
        env = started("TinGym/Fair-v0", network=gain, observation=name)
        row = named(env, env.step(np.array([0, 1]))[0][0])
        keys = "direct_gain", "last_power", *(f"neighbour_0.{key}" for key in ("gain_to", "gain_from", "last_power"))
        assert [row[key] for key in keys] == pytest.approx([0.5, 0.0, 0.0, -0.25, 1.0], abs=1e-6)
    env = started("TinGym/FairTurns-v0", network=gain)
    row = named(env, env.step(1)[0])
    expected = np.log2(1 + gain[1, 1] / 2**10) / 15, (20 - np.log2(1 + gain[0, 0] / 2**5)) / 15, 0.5, 0.25
    assert [row[key] for key in ("own_rate", "harm", "share_decided", "senders")] == pytest.approx(expected, abs=1e-6)
    env = started("TinGym/V2X-v0", payload_bytes=1e6)
    row = named(env, env.step(np.full(4, 2))[0][1])
    assert [row[key] for key in ("time_left", "band_2.last_power", "band_1.is_own_uplink")] == pytest.approx(
        [0.99, 1, 1], abs=0.01
    )
    env = started("TinGym/Cellular-v0", n_bands=2, action="binary")
    rows, *_, info = env.step(np.full(20, 2))
    row = named(env, rows[3])
    assert [row["band_1.last_power"], row["band_1.last_rate"]] == pytest.approx([1, info["rates"][3] / 2], abs=1e-5)


def test_a_subclass_that_changes_the_row_does_not_inherit_the_names():
    class Reversed(LocalObservation):
        def encode(self, view):
            return super().encode(view)[..., ::-1]

    with pytest.raises(ValueError, match="Reversed does not name its entries"):
        gym.make("TinGym/Fair-v0", observation=Reversed()).unwrapped.observation_names  # noqa: B018
