"""`tin-gym train`, which trains a Stable-Baselines3 agent and compares it with reference policies."""

import dataclasses
import re
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from tin_gym._support import checks, limits
from tin_gym.bench.evaluation import bench_settings
from tin_gym.bench.running.entries import make_entries
from tin_gym.bench.running.journal import Journal
from tin_gym.bench.running.plan import plan_for
from tin_gym.bench.running.players import parse_options
from tin_gym.bench.running.run import Run
from tin_gym.cli.display import print_results, progress_bars
from tin_gym.cli.options import EnvOptions, with_flags
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import MEASUREMENTS, stated_knowledge
from tin_gym.tasks.defaults import bench_defaults_of


@with_flags(EnvOptions)
def train(
    options: EnvOptions,
    env: Annotated[str | None, Option(help="An env ID.  [default: TinGym/FairTiny-v0]")] = None,
    algo: Annotated[
        str | None, Option(help="ppo; dqn for one discrete action; sac for powers.  [default: ppo]")
    ] = None,
    net: Annotated[str | None, Option(help="mlp, or graph to generalise across networks.  [default: mlp]")] = None,
    steps: Annotated[
        int | None, Option(help="Env steps in all.  [default: a resumed run's own, else the protocol's]")
    ] = None,
    seed: Annotated[int | None, Option(help="[default: 0]")] = None,
    n_envs: Annotated[int | None, Option(help="Envs stepped together.  [default: the protocol's]")] = None,
    sizes: Annotated[str | None, Option(help="Train on several numbers of links, such as 16,32,64.")] = None,
    credit: Annotated[
        str | None, Option(help="Each link's reward, where all act at once: difference, link or shared.")
    ] = None,
    hyper: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An argument of the SB3 algorithm.")] = None,
    out: Annotated[Path | None, Option(help="The run's folder.  [default: runs/ENV-ALGO-NET-SEED]")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the folder's checkpoint, with its settings.")] = False,
    checkpoint_every: Annotated[int, Option(help="Env steps between checkpoints.")] = 50_000,
    device: Annotated[str, Option(help="A torch device.")] = "cpu",
    threads: Annotated[int, Option(help="Torch threads; small networks are fastest on one.")] = 1,
    episodes: Annotated[int | None, Option(help="Test episodes of the closing comparison.")] = None,
) -> None:
    """Train a Stable-Baselines3 agent and compare it with the reference policies."""
    from tin_gym.learn.loading import BEST, LAST, steps_of
    from tin_gym.learn.recipe import Sb3Recipe, stored_recipe, stored_steps
    from tin_gym.learn.runs import train_sb3

    checks.import_extra("torch", "train").set_num_threads(checks.integer("threads", threads, 1))
    if episodes is not None:
        checks.integer("episodes", episodes, 1, limits.MAX_EPISODES)
    flags: dict[str, Any] = {
        "env": env,
        "env_kwargs": options.env_kwargs() or None,
        "algorithm": algo,
        "network": net,
        "seed": seed,
    }
    flags |= {"n_envs": n_envs, "hyperparameters": parse_options("--hyper", hyper or ()) or None}
    flags |= {"credit": credit, "sizes": None if sizes is None else _whole_numbers(sizes)}
    given: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    if out is None:
        named = Sb3Recipe(**given)
        protocol = f"-{named.protocol}" * ("protocol" in named.env_kwargs)
        folder = f"{named.env.rpartition('/')[2]}{protocol}-{named.algorithm}-{named.network}-{named.seed}"
        if sys.platform == "win32":  # It allows no colon in a name, and module:Class has one.
            folder = re.sub(r'[<>:"|?*]', "-", folder)
        out = Path("runs", folder)
    out = out.expanduser()
    recipe = dataclasses.replace(stored_recipe(out), **given) if resume and out.is_dir() else Sb3Recipe(**given)
    if steps is None:
        steps = (stored_steps(out) if resume and out.is_dir() else None) or recipe.default_steps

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
                report=_print_validation,
            )
        except KeyboardInterrupt:
            quoted = f'"{out}"' if sys.platform == "win32" else shlex.quote(str(out))  # cmd.exe has no single quotes.
            print(f"interrupted; go on with: tin-gym train --resume --out {quoted}", file=sys.stderr)
            raise Exit(130) from None
        policies: dict[str, Any] = {name: name for name in _rivals(bench_settings(recipe.env, recipe.env_kwargs))}
        policies[recipe.algorithm] = out.resolve()
        if steps_of(out / BEST) not in (None, steps_of(out / LAST)):
            policies[f"{recipe.algorithm}-best"] = out.resolve() / BEST
        plan = plan_for(
            recipe.env, policies, episodes=episodes, seed=0, env_kwargs=recipe.env_kwargs, leave_out_unfit=True
        )
        results = Run(plan, Journal(None)).play(progress=progress)
    results.save(out / "results.json")
    print_results(results)
    print(f"\nSaved in {out}, with the learning curve in curve.png; pass that folder to `tin-gym bench --policy`.")


def _rivals(settings: Settings) -> list[str]:
    """The task's rivals, and the strongest simple rule that knows as much as the agent."""
    defaults = bench_defaults_of(settings.task)
    entries = make_entries(list(dict.fromkeys((*defaults.rivals, *defaults.own_rivals))), settings)
    names = [entry.label for entry in entries]
    # A task that has a rule of its own on measurements alone needs no general one.
    has_own = stated_knowledge(settings.protocol) == MEASUREMENTS and any(
        entry.mode.knowledge == MEASUREMENTS for entry in entries
    )
    equal = settings.protocol.training.rival
    return names if equal is None or has_own else [*names, equal]


def _whole_numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, text.split(",")))
    except ValueError:
        raise ValueError(f"sizes={text!r} must be numbers of links with commas between, such as 16,32,64") from None


def _print_validation(point: dict[str, float]) -> None:
    scores = f"validation score {point['score']:.4g} (FlashLinQ: {point['rival_score']:.4g})"
    print(f"{point['steps']:>11,} steps {point['seconds']:5.0f} s   {scores}", flush=True)
