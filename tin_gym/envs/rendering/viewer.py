"""Render modes. Matplotlib loads only when a picture is first asked for."""

import math
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from tin_gym._support import checks
from tin_gym.envs.batch import BatchEnv
from tin_gym.envs.rendering.frame import Frame

if TYPE_CHECKING:
    from tin_gym.envs.rendering.picture import Picture

RENDER_METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": 8}
_BAR_WIDTH = 30


class Viewer:
    """Shows the last slot's powers and the weights that followed."""

    def __init__(self, mode: str | None) -> None:
        self._mode = None if mode is None else checks.one_of("render_mode", mode, RENDER_METADATA["render_modes"])
        self._picture: Picture | None = None

    def render(self, batch: BatchEnv, row: int) -> Any:
        """One of the batch's envs as text or pixels, or None after showing it in a window."""
        return self.show(Frame.of(batch, row))

    def show(self, frame: Frame) -> Any:
        """The same for a given frame."""
        if self._mode is None:
            gym.logger.warn("render() does nothing without a mode; make the env with render_mode='rgb_array'")
            return None
        if self._mode == "ansi":
            return _as_text(frame)
        if self._picture is None:
            from tin_gym.envs.rendering.picture import Picture

            self._picture = Picture(self._mode == "human", frame.network.n_bands)
        self._picture.draw(frame)
        if self._mode == "human":
            self._picture.show(1.0 / RENDER_METADATA["render_fps"])
            return None
        return self._picture.pixels()

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._picture is not None:
            self._picture.close()
            self._picture = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_picture": None}


def _as_text(frame: Frame) -> str:
    weights, bands, power, is_banded = frame.weights, frame.bands, frame.power, frame.network.n_bands > 1
    longest = max(weights.max(), frame.weight_scale)
    lines = [frame.title, f"link{' band' * is_banded}     power    weight"]
    for link, (share, weight) in enumerate(zip(power, weights, strict=True)):
        level = f"{10 * math.log10(share):.1f} dB" if share > 0 else "off"
        band = f" {bands[link] if share > 0 else '':4}" * is_banded
        lines.append(f"{link:4d}{band} {level:>9} {weight:9.2f} {'#' * round(_BAR_WIDTH * weight / longest)}".rstrip())
    return "\n".join(lines) + "\n"
