"""Running a training so that Ctrl-C loses nothing."""

import argparse
import pickle
import sys
import time
from pathlib import Path
from typing import Any

import cloudpickle

from tin_gym._support.files import atomic_path, output_folder
from tin_gym._support.interrupts import ctrl_c_held

STOPPED = "stopped.pickle"
RESUME_HELP = f"go on with a stopped run. This unpickles its {STOPPED}, so use it only on your own runs"


def start_or_resume(training: Any, args: argparse.Namespace, usual_out: str) -> tuple[Any, Path]:
    """This training, or under `--resume` the stopped one with its recipe. Also returns the path of the agent."""
    path = output_folder("--out", args.out or usual_out) / "agent.safetensors"
    stopped = path.with_name(STOPPED)
    if path.exists():
        raise ValueError(f"{path} exists already; choose another --out, or remove it")
    if stopped.exists() != args.resume:
        advice = "holds no stopped run; leave --resume out" if args.resume else "holds a stopped run; add --resume"
        raise ValueError(f"{path.parent} {advice}")
    if not args.resume:
        return training, path
    earlier = pickle.loads(stopped.read_bytes())
    if earlier.recipe != training.recipe:
        raise ValueError(f"{stopped} has {earlier.recipe}; repeat that, or choose another --out")
    return earlier, path


def finish(training: Any, path: Path) -> None:
    """Take the training's remaining steps. On Ctrl-C, store it beside the agent's `path` after the step, and exit."""
    with ctrl_c_held() as presses:
        while training.done < training.n_steps and not presses:
            began = time.perf_counter()
            training.step()
            training.seconds += time.perf_counter() - began
            if training.done % max(1, training.n_steps // 10) == 0:
                print(f"step {training.done} of {training.n_steps}, {training.seconds:.0f} s", flush=True)
        with atomic_path(path.with_name(STOPPED)) as temporary:  # Also at the end, until the agent is saved.
            temporary.write_bytes(cloudpickle.dumps(training))
        if presses:
            print("stopped; repeat the command with --resume to go on", file=sys.stderr)
