"""The env IDs of device-to-device links. A change to what a seed produces needs a new version in the ID."""

from typing import Any

from tin_gym.envs.registration import register_env

# The first 8-link `dense` validation layout on which equal-share TDMA and all-on stay under 0.8 of the optimum.
_TINY_NETWORK = {
    "tx_positions_m": [[4, 47], [14, 183], [124, 106], [49, 152], [184, 88], [173, 175], [70, 164], [184, 2]],
    "rx_positions_m": [[15, 40], [21, 191], [159, 114], [81, 168], [168, 90], [192, 173], [78, 154], [164, 4]],
}

_MIN_RATE = {
    "task": "min-rate",
    "scenario": "naderializadeh",
    "fading": {"name": "rayleigh", "doppler_hz": 8.0},
    "slot_s": 0.001,
}

_ENVS: dict[str, tuple[str, dict[str, Any]]] = {
    "Fair": ("fair on/off scheduling by virtual queues", {"task": "fair"}),
    "FairPower": ("Fair with power control", {"task": "fair", "action": "power"}),
    "FairTurns": ("Fair, with links that take turns", {"task": "fair", "protocol": "turns"}),
    "FairPowerTurns": ("FairTurns with power control", {"task": "fair", "action": "power", "protocol": "turns"}),
    "FairRounds": (
        "Fair, with links that signal at once in a few rounds",
        {
            "task": "fair",
            "protocol": "rounds",
            "n_rounds": 3,
            "action": {"name": "levels", "n_levels": 6, "step_db": 10},
        },
    ),
    "FairTiny": ("Fair on one fixed 8-link network", {"task": "fair", "network": _TINY_NETWORK}),
    "SumRate": ("sum rate, on a new network every slot", {"task": "fixed"}),
    "SumRatePower": ("SumRate with power control", {"task": "fixed", "action": "power"}),
    "Queue": ("delay and drops under real arrivals", {"task": "queue"}),
    "QueuePower": ("Queue with power control", {"task": "queue", "action": "power"}),
    "MinRate": ("sum rate, with a floor on each link's mean rate", _MIN_RATE),
    "MinRatePower": ("MinRate with power control", {**_MIN_RATE, "action": "power"}),
    "Energy": (
        "sum rate less a price on power",
        {"task": "fixed", "action": "power", "scenario": "yi-caire-gdof", "power_price": 1.0},
    ),
}

for name, (summary, kwargs) in _ENVS.items():
    register_env(f"TinGym/{name}-v0", base=None, env_summary=summary, **kwargs)
