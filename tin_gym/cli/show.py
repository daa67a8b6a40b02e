"""`tin-gym show`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tin_gym._support import checks
from tin_gym._support.files import check_output, keeping_the_earlier
from tin_gym._support.named_code import named_in
from tin_gym.bench.evaluation import HEADLINE_ENV, bench_settings
from tin_gym.bench.running.entries import make_entries, refuse_unfit
from tin_gym.bench.running.failures import naming_the_episodes
from tin_gym.cli.display import progress_bars
from tin_gym.cli.options import EnvOptions, with_flags
from tin_gym.envs.rendering.frame import Frame
from tin_gym.envs.rendering.viewer import Viewer
from tin_gym.scoring.play import Match

_USUAL_SLOTS, _MAX_SLOTS = 60, 2000


@with_flags(EnvOptions)
def show(
    options: EnvOptions,
    env: Annotated[str, Option(help="An env ID.")] = HEADLINE_ENV,
    policy: Annotated[str, Option(help="A policy, in any form that bench takes.")] = "itlinq+",
    slots: Annotated[
        int | None, Option(help=f"Slots to draw, each with a frame for each round of tones.  [default: {_USUAL_SLOTS}]")
    ] = None,
    seed: Annotated[int, Option(help="Chooses the episode, as in bench.")] = 0,
    fps: Annotated[float, Option(help="Frames a second.")] = 4.0,
    out: Annotated[Path, Option(help="The GIF to write.")] = Path("tin-gym.gif"),
) -> None:
    """Write a GIF of a policy at work."""
    from PIL import Image

    target = check_output("--out", out)
    checks.one_of("--out suffix", target.suffix.lower(), (".gif",))
    checks.number("--fps", fps, 0.1, 50.0)
    kwargs = options.env_kwargs()
    settings = bench_settings(env, kwargs)
    longest = settings.episode_length if kwargs.get("episode_length") else _MAX_SLOTS
    slots = min(_USUAL_SLOTS, longest) if slots is None else checks.integer("--slots", slots, 1, _MAX_SLOTS)
    if slots > longest:
        raise ValueError(f"--slots {slots} is more than the --episode-length of {longest}; leave one of them out")
    with named_in(env, kwargs):
        entries, left_out = make_entries(policy, settings)
    refuse_unfit(left_out)
    (entry,) = entries
    if len(entry.seeds) > 1:
        raise ValueError(f"{policy!r} matches {len(entry.seeds)} agents; name one, as in {entry.seeds[0].description}")

    match = entry.match(seed, 0, settings.given_networks([0]))
    viewer, frames = Viewer("rgb_array"), []
    with progress_bars() as progress, naming_the_episodes(entry.label, [0]), match.playing():
        for slot in range(slots):
            of_slot = _frames_of_slot(match)
            frames += [Image.fromarray(viewer.show(one)).quantize(64, dither=Image.Dither.NONE) for one in of_slot]
            progress("drawing", slot + 1, slots)
    with keeping_the_earlier(target) as temporary:
        frames[0].save(temporary, save_all=True, append_images=frames[1:], duration=1000 / fps, loop=0)
    print(f"Wrote {target}, of {entry.seeds[0].description}")


def _frames_of_slot(match: Match) -> list[Frame]:
    """Play one slot. There is a frame for each step that the protocol draws, and one for the data."""
    batch = match.batch
    before, frames = Frame.of(batch, 0), []
    for _ in range(batch.steps_per_slot):
        match.step()
        if batch.protocol.drawn(batch.state, 0):
            frames.append(Frame.of(batch, 0))
    # A SumRate slot moves on to a new network, so each frame pairs a decision with what it was made on.
    after = Frame.of(batch, 0)
    return [*frames, before._replace(bands=after.bands, power=after.power)]
