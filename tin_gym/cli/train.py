"""`tin-gym train`, which trains a Stable-Baselines3 agent and compares it with reference policies."""

import dataclasses
import math
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from tin_gym._support import checks, limits
from tin_gym._support.files import keeping_the_earlier
from tin_gym._support.named_code import modules_in, named_in
from tin_gym.bench import Results
from tin_gym.bench.evaluation import bench_settings
from tin_gym.bench.running.entries import make_entries
from tin_gym.bench.running.journal import Journal
from tin_gym.bench.running.plan import plan_for
from tin_gym.bench.running.run import Progress, Run
from tin_gym.bench.running.spellings import parse_options
from tin_gym.cli.display import print_results, progress_bars
from tin_gym.cli.options import EnvOptions, with_flags
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import MEASUREMENTS, stated_knowledge

if TYPE_CHECKING:
    from tin_gym.learn.recipe import Sb3Recipe

# The flags that a run's folder does not keep, with their defaults.
_UNSTORED: dict[str, Any] = {"checkpoint-every": 50_000, "device": "cpu", "threads": 1, "episodes": None}


@with_flags(EnvOptions)
def train(
    options: EnvOptions,
    env: Annotated[str | None, Option(help="An env ID.  [default: TinGym/FairTiny-v0]")] = None,
    algo: Annotated[
        str | None, Option(help="ppo; dqn for one discrete action; sac or td3 for powers.  [default: ppo]")
    ] = None,
    net: Annotated[
        str | None, Option(help="mlp, sequential or graph.  [default: sequential for central PPO, else mlp]")
    ] = None,
    steps: Annotated[
        int | None, Option(help="Env steps in all.  [default: a resumed run's own, else the protocol's]")
    ] = None,
    seed: Annotated[int | None, Option(help="[default: 0]")] = None,
    n_envs: Annotated[int | None, Option(help="Envs stepped together.  [default: the protocol's]")] = None,
    sizes: Annotated[str | None, Option(help="Train on several numbers of links, such as 16,32,64.")] = None,
    credit: Annotated[
        str | None, Option(help="Each link's reward, where all act at once: difference, balanced, link or shared.")
    ] = None,
    hyper: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An argument of the SB3 algorithm.")] = None,
    out: Annotated[Path | None, Option(help="The run's folder.  [default: runs/ENV-ALGO-NET-SEED]")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the folder's checkpoint, with its settings.")] = False,
    checkpoint_every: Annotated[int, Option(help="Env steps between checkpoints.")] = _UNSTORED["checkpoint-every"],
    device: Annotated[str, Option(help="A torch device.")] = _UNSTORED["device"],
    threads: Annotated[int, Option(help="Torch threads; small networks are fastest on one.")] = _UNSTORED["threads"],
    episodes: Annotated[int | None, Option(help="Test episodes of the closing comparison.")] = None,
) -> None:
    """Train a Stable-Baselines3 agent and compare it with the reference policies."""
    from tin_gym.learn.loading import LAST
    from tin_gym.learn.recipe import Sb3Recipe
    from tin_gym.learn.run_file import stored_recipe, stored_steps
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
        folder = f"{named.env.rpartition('/')[2]}{protocol}-{named.algorithm}-{named.chosen_network}-{named.seed}"
        if sys.platform == "win32":  # It allows no colon in a name, and module:Class has one.
            folder = re.sub(r'[<>:"|?*]', "-", folder)
        out = Path("runs", folder)
    out = out.expanduser()
    if resume and (out / LAST).exists():
        with named_in(env, flags["env_kwargs"]):
            recipe = dataclasses.replace(stored_recipe(out), **given)
        steps = stored_steps(out) if steps is None else steps
    else:
        recipe = Sb3Recipe(**given)

    try:
        with named_in(env, recipe.env_kwargs), progress_bars() as progress:
            train_sb3(
                recipe,
                out,
                recipe.default_steps if steps is None else steps,
                resume=resume,
                checkpoint_every=checkpoint_every,
                device=device,
                progress=lambda done, total: progress("training", done, total),
                report=_print_validation,
            )
            results = _compared(out, episodes, progress)
        with keeping_the_earlier(out / "results.json") as path:
            results.save(path)
    except KeyboardInterrupt:
        if (out / LAST).exists():
            modules = [*(options.imports or ()), *modules_in(env, flags["env_kwargs"])]
            unstored = {
                "checkpoint-every": checkpoint_every,
                "device": device,
                "threads": threads,
                "episodes": episodes,
            }
            print(f"interrupted; go on with: {_resume_command(out, modules, unstored)}", file=sys.stderr)
        else:
            print("interrupted before the first step; the same command starts again", file=sys.stderr)
        raise Exit(130) from None
    print_results(results)
    if advice := _advice(recipe, results):
        print(f"\n{advice}")
    print(f"\nSaved in {out}, with the learning curve in curve.png; pass that folder to `tin-gym bench --policy`.")


def _compared(folder: Path, episodes: int | None, progress: Progress) -> Results:
    """The run's last and best checkpoints beside their rivals, on the networks that it has held out, if any."""
    from tin_gym.learn.loading import BEST, LAST, steps_of
    from tin_gym.learn.run_file import stored_recipe

    recipe = stored_recipe(folder)
    kwargs = recipe.kwargs_for("test")
    policies: dict[str, Any] = {name: name for name in (*_rivals(bench_settings(recipe.env, kwargs)), "random")}
    policies[recipe.algorithm] = folder.resolve()
    if steps_of(folder / BEST) not in (None, steps_of(folder / LAST)):
        policies[f"{recipe.algorithm}-best"] = folder.resolve() / BEST
    plan = plan_for(recipe.env, policies, episodes=episodes, seed=0, env_kwargs=kwargs, leave_out_unfit=True)
    plan.request["on_training_networks"] = not recipe.holds_out
    return Run(plan, Journal(None)).play(progress=progress)


def _advice(recipe: "Sb3Recipe", results: Results) -> str | None:
    """What to try, if the agent has learned nothing that shows."""
    scores = {row["policy"]: row["score"] for row in results.results}
    if scores[recipe.algorithm] > scores.get("random", -math.inf):
        return None
    usual = dataclasses.replace(recipe, algorithm="ppo", network=None)
    tries = ["--algo ppo"] * (recipe.algorithm != "ppo")
    tries += [f"--net {usual.chosen_network}"] * (recipe.chosen_network != usual.chosen_network)
    tries += ["--protocol turns"] * (recipe.protocol == "central")
    tries += ["the default hyperparameters", f"--steps {usual.default_steps} or more"]
    return f"The agent scores no better than random play. Try {', or '.join(tries)}."


def _resume_command(folder: Path, modules: list[str], flags: dict[str, Any]) -> str:
    """The command that goes on with a run. A folder keeps neither the modules to import nor the other flags."""
    words = ["tin-gym", "train", "--resume", "--out", str(folder)]
    words += [word for module in dict.fromkeys(modules) for word in ("--import", module)]
    words += [word for name, value in flags.items() if value != _UNSTORED[name] for word in (f"--{name}", str(value))]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _rivals(settings: Settings) -> list[str]:
    """The task's rivals, and the strongest simple rule that knows as much as the agent."""
    defaults = settings.task.bench_defaults
    names = list(dict.fromkeys((*defaults.rivals, *settings.own_rivals)))
    entries, _ = make_entries(names, settings)
    # A task that has a rule of its own on measurements alone needs no general one.
    has_own = stated_knowledge(settings.protocol) == MEASUREMENTS and any(
        entry.role.knowledge == MEASUREMENTS for entry in entries
    )
    equal = settings.protocol.training.rival
    return names if equal is None or has_own else [*names, equal]


def _whole_numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, text.split(",")))
    except ValueError:
        raise ValueError(f"sizes={text!r} must be numbers of links with commas between, such as 16,32,64") from None


def _print_validation(point: dict[str, Any]) -> None:
    scores = f"{point['networks']} score {point['score']:.4g} (FlashLinQ: {point['rival_score']:.4g})"
    print(f"{point['steps']:>11,} steps {point['seconds']:5.0f} s   {scores}", flush=True)
