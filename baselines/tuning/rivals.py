"""Grid search on validation networks for `arrears`, `neighbour-rule` and `battery-pricing`. It prints a table for each.

The best options are the defaults of those policies. The price of `battery-pricing` does about as well from 0.3 to 3.
"""

import itertools

import tin_gym

SEARCHES = {
    "arrears": (
        "MinRate-v0",
        {},
        256,
        {"scheduler": ["exhaustive"], "step": [0.03, 0.1, 0.3, 1, 3], "reserve": [1, 3, 10, 30]},
    ),
    "neighbour-rule": ("Fair-v0", {}, 20, {"threshold_db": [-6, -3, 0, 3, 6, 9, 12, 15, 18, 24]}),
    "battery-pricing": (
        "FairPower-v0",
        {"power_limits": ["battery"]},
        12,
        {"price": [0, 0.3, 1, 3], "harm": [0.4, 0.6, 0.8, 1, 1.25]},
    ),
}

if __name__ == "__main__":
    for name, (env, kwargs, episodes, grid) in SEARCHES.items():
        candidates = [zip(grid, values, strict=True) for values in itertools.product(*grid.values())]
        policies = [f"{name}({', '.join(f'{option}={value}' for option, value in options)})" for options in candidates]
        print(tin_gym.evaluate(env, policies, episodes=episodes, env_kwargs={**kwargs, "split": "validation"}))
