"""Score the policies and agents that look beyond one slot, on test networks.

Prints the tables of docs/foresight.md and docs/min-rate.md. Agents are kept in --out, and are not trained again.
"""

import argparse
import json
import time
from pathlib import Path

import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.utils import LinearSchedule

import tin_gym
from tin_gym.bench import evaluate_suite
from tin_gym.bench.suites import SEED, SUITE_TASKS
from tin_gym.envs.sb3 import TinVecEnv
from tin_gym.learn import Sb3Recipe, train_sb3

STALE = SUITE_TASKS["fair-stale"]
SEEDS = 0, 1, 2


def on_stale_gains(policies: dict[str, object]) -> None:
    for error_db in (0.0, 1.0):
        request = {"episodes": STALE.episodes, "seed": SEED, "env_kwargs": {**STALE.kwargs, "csi_error_db": error_db}}
        results = tin_gym.evaluate(STALE.env, {"local-search": "local-search", **policies}, **request)
        print(f"With {error_db:g} dB of error:\n{results}", flush=True)


def prediction(out: Path) -> None:
    names = ["learned-local", "predictive", "predictive(scheduler=learned-local)"]
    names += ["proportional-fair", "proportional-fair(scheduler=predictive)"]
    on_stale_gains(dict(zip(names, names, strict=True)))
    for label, changes in {
        "Fresh gains": {"csi_delay_slots": 0},
        "Gauss-Markov fading": {"fading": {**STALE.kwargs["fading"], "model": "gauss-markov"}},
    }.items():
        request = {"episodes": STALE.episodes, "seed": SEED, "env_kwargs": {**STALE.kwargs, **changes}}
        print(f"{label}:\n{tin_gym.evaluate(STALE.env, ['local-search', 'predictive'], **request)}", flush=True)


def with_history(out: Path) -> None:
    """What `make train-foresight` runs."""
    agents = {f"seed {seed}": out / f"history-{seed}" for seed in SEEDS}
    for seed, path in zip(SEEDS, agents.values(), strict=True):
        recipe = Sb3Recipe(env="FairTurns-v0", env_kwargs={**STALE.kwargs, "csi_history": 24}, seed=seed)
        train_sb3(recipe, path, 6_000_000, resume=(path / "model.zip").exists())
        seconds = json.loads((path / "curve.json").read_text())["points"][-1]["seconds"]
        print(f"Seed {seed} trained for {seconds:.0f} s", flush=True)
    on_stale_gains(agents)


def recurrent(out: Path) -> None:
    """An LSTM in place of the history, for about as long. Its memory runs on from link to link and slot to slot."""
    agents = {f"seed {seed}": out / f"recurrent-{seed}.zip" for seed in SEEDS}
    for seed, path in zip(SEEDS, agents.values(), strict=True):
        if not path.exists():
            envs = TinVecEnv("TinGym/FairTurns-v0", 64, independent_seeds=True, **STALE.kwargs)
            settings = {
                "n_steps": 64,
                "batch_size": 1024,
                "n_epochs": 2,
                "gamma": 0.97,
                "gae_lambda": 0.7,
                "seed": seed,
            }
            network = {"lstm_hidden_size": 64, "activation_fn": torch.nn.ReLU}
            model = RecurrentPPO(
                "MlpLstmPolicy", envs, LinearSchedule(3e-3, 0.0, 1.0), policy_kwargs=network, **settings
            )
            began = time.perf_counter()
            model.learn(2_000_000).save(path)
            print(f"Seed {seed} trained for {time.perf_counter() - began:.0f} s", flush=True)
    on_stale_gains({label: RecurrentPPO.load(path) for label, path in agents.items()})


def pacing(out: Path) -> None:
    schedulers = "local-search", "learned-local-power", "greedy", "itlinq-tuned", "best-response", "sensing"
    policies = ["drain", *schedulers, *(f"paced(scheduler={name})" for name in schedulers)]
    print(
        evaluate_suite([*policies, "learned-v2x"], "v3", tasks=["v2x"], published=False),
        flush=True,
    )


def min_rate(out: Path) -> None:
    request = {"episodes": 1000, "seed": SEED}
    print(tin_gym.evaluate("MinRatePower-v0", ["all-on", "exhaustive", "learned-local", "power-search"], **request))
    for kwargs in ({"multiplier_step": 0.5}, {"multipliers": False}):
        print(kwargs, tin_gym.evaluate("MinRate-v0", ["exhaustive"], **request, env_kwargs=kwargs), flush=True)


STUDIES = {study.__name__.replace("_", "-"): study for study in (prediction, with_history, recurrent, pacing, min_rate)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", action="append", choices=STUDIES, help="only these")
    parser.add_argument("--out", type=Path, default=Path("runs/foresight"))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    for name in args.study or STUDIES:
        STUDIES[name](args.out)
