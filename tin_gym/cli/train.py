"""`tin-gym train`."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from tin_gym._support import checks, limits
from tin_gym.bench import evaluate
from tin_gym.bench.contenders import parse_options
from tin_gym.cli.display import print_results, progress_bars
from tin_gym.cli.options import EnvOptions, with_flags

_DEFAULT_STEPS = {"mlp": 300_000, "graph": 1_200_000}


@with_flags(EnvOptions)
def train(
    options: EnvOptions,
    env: Annotated[str | None, Option(help="An env ID.  [default: TinGym/FairTiny-v0]")] = None,
    algo: Annotated[str | None, Option(help="ppo, or sac for power actions.  [default: ppo]")] = None,
    net: Annotated[str | None, Option(help="mlp, or graph to generalise across networks.  [default: mlp]")] = None,
    steps: Annotated[int | None, Option(help="Env steps in all.  [default: 300000, or 1200000 for graph]")] = None,
    seed: Annotated[int | None, Option(help="[default: 0]")] = None,
    n_envs: Annotated[int | None, Option(help="Envs stepped together.  [default: 16, or 256 for graph]")] = None,
    hyper: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An argument of the SB3 algorithm.")] = None,
    out: Annotated[Path | None, Option(help="The run's folder.  [default: runs/ENV-ALGO-NET-SEED]")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the folder's checkpoint, with its settings.")] = False,
    checkpoint_every: Annotated[int, Option(help="Env steps between checkpoints.")] = 50_000,
    device: Annotated[str, Option(help="A torch device.")] = "cpu",
    threads: Annotated[int, Option(help="Torch threads; small networks are fastest on one.")] = 1,
    episodes: Annotated[int | None, Option(help="Test episodes of the closing comparison.")] = None,
) -> None:
    """Train a Stable-Baselines3 agent and compare it with the reference policies."""
    from tin_gym.learn.runs import Sb3Recipe, stored_recipe, train_sb3

    checks.import_extra("torch", "train").set_num_threads(checks.integer("threads", threads, 1))
    if episodes is not None:
        checks.integer("episodes", episodes, 1, limits.MAX_EPISODES)
    flags = {"env": env, "env_kwargs": options.env_kwargs() or None, "algorithm": algo, "network": net, "seed": seed}
    flags |= {"n_envs": n_envs, "hyperparameters": parse_options("--hyper", hyper or ()) or None}
    given: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    if out is None:
        named = Sb3Recipe(**given)
        out = Path("runs") / f"{named.env.rpartition('/')[2]}-{named.algorithm}-{named.network}-{named.seed}"
    out = out.expanduser()
    recipe = dataclasses.replace(stored_recipe(out), **given) if resume and out.is_dir() else Sb3Recipe(**given)
    steps = _DEFAULT_STEPS[recipe.network] if steps is None else steps

    with progress_bars() as progress:
        try:
            train_sb3(
                recipe,
                out,
                steps,
                resume=resume,
                checkpoint_every=checkpoint_every,
                device=device,
                progress=lambda done, total: progress("training", done, total),
            )
        except KeyboardInterrupt:
            print(f"interrupted; go on with: tin-gym train --resume --out {out} --steps {steps}", file=sys.stderr)
            raise Exit(130) from None
        policies = {**{name: name for name in recipe.task.rivals}, recipe.algorithm: out.resolve()}
        results = evaluate(recipe.env, policies, episodes=episodes, env_kwargs=recipe.env_kwargs, progress=progress)
    results.save(out / "results.json")
    print_results(results)
    print(f"\nSaved in {out}; pass that folder to `tin-gym bench --policy`.")
