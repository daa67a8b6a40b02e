"""`tin-gym show`."""

import warnings
from pathlib import Path
from typing import Annotated

from typer import Option

from tin_gym._support import checks
from tin_gym._support.files import atomic_path, check_output
from tin_gym.bench.evaluation import HEADLINE_ENV, bench_settings
from tin_gym.bench.running.entries import make_entries
from tin_gym.bench.running.failures import naming_the_part
from tin_gym.cli.display import progress_bars
from tin_gym.cli.options import EnvOptions, with_flags
from tin_gym.envs.rendering.frame import Frame
from tin_gym.envs.rendering.viewer import Viewer
from tin_gym.scoring.play import Player

_MAX_SLOTS = 2000


@with_flags(EnvOptions)
def show(
    options: EnvOptions,
    env: Annotated[str, Option(help="An env ID.")] = HEADLINE_ENV,
    policy: Annotated[str, Option(help="A policy, in any form that bench takes.")] = "itlinq+",
    slots: Annotated[int, Option(help="Slots to draw. Each gets a frame, and one more for each round of tones.")] = 60,
    seed: Annotated[int, Option(help="Chooses the episode, as in bench.")] = 0,
    fps: Annotated[float, Option(help="Frames a second.")] = 4.0,
    out: Annotated[Path, Option(help="The GIF to write.")] = Path("tin-gym.gif"),
) -> None:
    """Write a GIF of a policy at work."""
    from PIL import Image

    target = check_output("--out", out)
    checks.one_of("--out suffix", target.suffix.lower(), (".gif",))
    checks.integer("--slots", slots, 1, _MAX_SLOTS)
    checks.number("--fps", fps, 0.1, 50.0)
    settings = bench_settings(env, options.env_kwargs())
    (entry,) = make_entries(policy, settings)
    entry.check_fit()
    if len(entry.seeds) > 1:
        warnings.warn(f"{policy!r} matches {len(entry.seeds)} agents; only the first is shown", stacklevel=1)
    if options.episode_length is not None and options.episode_length < slots:
        warnings.warn(f"--episode-length is ignored, as --slots asks for {slots} slots", stacklevel=1)

    settings = entry.settings_for(settings)
    player = Player(entry.seeds[0].build(), settings, seed, [0], settings.given_networks([0]), entry.mode.sampled)
    viewer, frames = Viewer("rgb_array"), []
    with progress_bars() as progress, player.seeded():
        for slot in range(slots):
            with naming_the_part(settings, entry.label, [0]):
                of_slot = _frames_of_slot(player)
            frames += [Image.fromarray(viewer.show(one)).quantize(64, dither=Image.Dither.NONE) for one in of_slot]
            progress("drawing", slot + 1, slots)
    with atomic_path(target) as temporary:
        frames[0].save(temporary, save_all=True, append_images=frames[1:], duration=1000 / fps, loop=0)
    print(f"Wrote {target}, of {entry.seeds[0].description}")


def _frames_of_slot(player: Player) -> list[Frame]:
    """Play one slot. There is a frame for each step that the protocol draws, and one for the data."""
    batch = player.batch
    before, frames = Frame.of(batch, 0), []
    for _ in range(batch.steps_per_slot):
        batch.step(player.act())
        if batch.protocol.drawn(batch.state, 0):
            frames.append(Frame.of(batch, 0))
    # A SumRate slot moves on to a new network, so each frame pairs a decision with what it was made on.
    after = Frame.of(batch, 0)
    return [*frames, before._replace(bands=after.bands, power=after.power)]
