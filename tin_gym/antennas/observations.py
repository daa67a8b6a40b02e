"""What a link, or a central scheduler, sees of channels with antennas."""

from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel_part, reassociating_kernel
from tin_gym._numba.lanes import DOUBLE_WIDTH, load, spread_doubles, store
from tin_gym._support.ranking import in_whole_lanes
from tin_gym._support.types import Complexes, Floats, Floats32, Ints
from tin_gym.antennas.actions import CodebookAction
from tin_gym.antennas.beams import Antennas, arrival, send, squared
from tin_gym.envs.bands import AnyBands
from tin_gym.envs.observations.entries import Entry, entries_from, for_each
from tin_gym.envs.observations.scaling import BITS_PER_UNIT, GAIN_OFFSET, HIGH, LOW, box, weight_feature
from tin_gym.envs.protocols.turns import Turns
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import MEASUREMENTS, SIGNALLING
from tin_gym.rates import gap_of, heard_with, rate_of
from tin_gym.view import View

_RATE_UNIT, _LOW_POWER = 4.0, 0.25
_OWN = entries_from(
    ("weight", "The link's scaled weight."),
    ("snr", "Its scaled gain under a matched beam."),
    ("last_power", "Its share of full power in the last slot."),
    ("last_rate", "Its rate in the last slot, over 4."),
    ("share_decided", "In turns, the share of the links that have decided."),
)
_OF_A_BEAM = entries_from(
    ("rate", "The link's rate on this beam at full power, over 4."),
    ("net_rate", "That rate less the others' weighted loss over the link's weight, over 4."),
    ("net_rate_at_quarter_power", "The same at a quarter of full power."),
    ("lag", "The better of those two, less that of the best beam."),
    ("is_best", "1 on the best beam."),
    ("last_power", "The last slot's power, if it was sent on this beam."),
)
_OF_JOINING = entries_from(
    ("rate", "The link's rate if it sends with the env's own beams, over 4."),
    ("harm_at_home", "What the links of its transmitter would lose in weighted rate, over its weight and 4."),
    ("harm_elsewhere", "The same for all other links."),
    ("net_rate", "Its rate less both."),
    ("load", "The number of other links that its transmitter serves, over the antennas."),
    ("waiting_at_home", "In turns, the number of its transmitter's other links that still wait, over the antennas."),
)


@dataclass(frozen=True)
class AntennaObservation(AnyBands):
    """A row for each link, with what it would gain and cost by sending: on each beam of a codebook, or by joining.

    In turns, it follows from this slot's decisions so far. Otherwise it follows from the last slot, and of this slot a
    link knows only its weight and its own channel. Links that share a transmitter know each other's channels.
    """

    shows_history = shows_limits = True
    knowledge, deciding_link_only = MEASUREMENTS, False
    _rule, _n_antennas = "matched", 1
    _codebook = cast(Any, None)

    def for_env(self, settings: Settings) -> Self:
        """The row that suits the env's protocol and action. It refuses an env without antennas."""
        if not settings.has_antennas:
            raise ValueError("observation='antennas' needs n_antennas or shared_transmitters")
        in_turns, action = isinstance(settings.protocol, Turns), settings.action_on_bands
        return self._with(
            deciding_link_only=in_turns,
            knowledge=SIGNALLING if in_turns else MEASUREMENTS,
            _rule=settings.beams,
            _n_antennas=settings.n_antennas or 1,
            _codebook=action.beams if isinstance(action, CodebookAction) else None,
        )

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box with a row for each link, or in turns for the deciding one."""
        return box(*[n_links] * (not self.deciding_link_only), len(self.entries(n_links)))

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry of a row."""
        return _OWN + (_OF_JOINING if self._codebook is None else for_each("beam", len(self._codebook), _OF_A_BEAM))

    def encode(self, view: View) -> Any:
        """The rows as float32."""
        n_envs, n_links = view.weights.shape
        envs, in_turns = np.arange(n_envs)[:, None], self.deciding_link_only
        links = view.turn.link[:, None] if in_turns else np.tile(np.arange(n_links), (n_envs, 1))
        decided = view.turn.decided.mean(axis=1, keepdims=True) if in_turns else 0.0
        snr = np.log2(1.0 + view.gain[envs, links, links]) / BITS_PER_UNIT - GAIN_OFFSET
        own = weight_feature(view.weights[envs, links], view.weight_scale), snr, view.last_power[envs, links]
        last_rates = view.rate_model.rates(view.last_band_gains, view.last_band_powers, view.gaps)[envs, links]
        weights = view.weights if in_turns else np.nan_to_num(view.last_weights)
        units = _RATE_UNIT * np.maximum(view.weights[envs, links], 1e-9 * view.weight_scale)
        of_sending = (self._of_joining if self._codebook is None else self._of_beams)(view, links, weights, units)
        rows = np.concatenate([np.stack(np.broadcast_arrays(*own, last_rates / _RATE_UNIT, decided), 2), of_sending], 2)
        rows = rows.astype(np.float32).clip(LOW, HIGH)
        return rows[:, 0] if in_turns else rows

    def _of_joining(self, view: View, links: Ints, weights: Floats, units: Floats) -> Floats:
        envs, in_turns = np.arange(len(links)), self.deciding_link_only
        gain, known = (view.band_gains, view.antennas) if in_turns else (view.last_band_gains, view.last_antennas)
        power = view.turn.power if in_turns else np.sign(view.last_power)
        transmitters = known.get("transmitters", np.arange(power.shape[1]) + 0 * envs[:, None])
        waiting, as_it_is, rows = ~view.turn.decided if in_turns else 0.0, self._rates(view, gain, known, power), []
        for link, unit in zip(links.T, units.T, strict=True):
            toggled, is_on = power.copy(), power[envs, link, None] > 0.0
            toggled[envs, link] = ~is_on[:, 0]
            other = self._rates(view, gain, known, toggled)
            rate, harm = np.where(is_on, as_it_is, other)[envs, link] / _RATE_UNIT, (other - as_it_is) * (2 * is_on - 1)
            is_home = transmitters == transmitters[envs, link, None]
            harm[envs, link] = is_home[envs, link] = 0
            at_home, elsewhere = ((weights * harm * where).sum(axis=1) / unit for where in (is_home, ~is_home))
            counts = ((is_home * which).sum(axis=1) / self._n_antennas for which in (power > 0.0, waiting))
            rows.append([rate, at_home, elsewhere, rate - at_home - elsewhere, *counts])
        return np.transpose(rows, (2, 0, 1))

    def _rates(self, view: View, gain: Floats, known: Antennas, power: Floats) -> Floats:
        sent = send(gain, known, known, power[:, None], self._rule, np.arange(len(power)))
        return view.rate_model.rates(sent.gain, sent.power, view.gaps)

    def _of_beams(self, view: View, links: Ints, weights: Floats, units: Floats) -> Floats32:
        known, beams, model = view.antennas, self._codebook, view.rate_model
        received, outward = view.last_gain * view.last_power[:, :, None], view.last_antennas["channels"]
        if self.deciding_link_only:  # A link that waits is expected to disturb as in the last slot, and to aim well.
            envs, decided, outward = np.arange(len(links)), view.turn.decided[:, :, None], known["channels"]
            sent = send(view.band_gains, known, known, view.turn.power[:, None], view.beams, envs)
            waiting = np.where(np.eye(view.gain.shape[1]), view.gain, received)
            received = np.where(decided, sent.gain[:, 0] * sent.power[:, 0, :, None], waiting)
        rows = np.empty((*links.shape, len(beams), len(_OF_A_BEAM)), np.float32)
        rules, last = (model.code, view.gaps, model.top_rates(view.gaps)), (view.last_beams, view.last_power)
        _fill_beam_rows(known["channels"], outward, beams, received, links, weights, units, rules, last, rows)
        return rows.reshape(*links.shape, -1)


@dataclass(frozen=True)
class ChannelsObservation(AnyBands):
    """One vector: the K weights, the K x K paths' scaled gains over all antennas, and then each path's direction.

    A direction is the path's channel at length 1, with the real and the imaginary part for one antenna after another.
    """

    shows_history = shows_limits = True
    _n_antennas = 1

    def for_env(self, settings: Settings) -> Self:
        """The observation for the env's antennas. It refuses an env without any."""
        if settings.n_antennas is None:
            raise ValueError("observation='channels' needs antennas; pass n_antennas")
        return self._with(_n_antennas=settings.n_antennas)

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box of `K + K * K * (1 + 2 antennas)` entries."""
        return box(n_links + n_links**2 * (1 + 2 * self._n_antennas))

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry."""
        gain = Entry("gain", "The scaled gain from this transmitter to this receiver, summed over the antennas.")
        parts = entries_from(("real", "Of the channel at length 1."), ("imaginary", "Likewise."))
        by_path = [gain], for_each("antenna", self._n_antennas, parts)
        paths = [entry for own in by_path for entry in for_each("tx", n_links, for_each("rx", n_links, own))]
        return for_each("link", n_links, _OWN[:1]) + paths

    def encode(self, view: View) -> Any:
        """The vectors as float32."""
        parts = view.antennas["channels"].view(np.float64)
        strengths = np.einsum("...a,...a->...", parts, parts)[..., None]
        scaled = np.log2(1.0 + strengths) / BITS_PER_UNIT - GAIN_OFFSET, parts / np.sqrt(np.maximum(strengths, 1e-300))
        pieces = weight_feature(view.weights, view.weight_scale), *scaled  # type: ignore[arg-type]
        return np.concatenate([np.reshape(piece, (len(parts), -1)) for piece in pieces], 1, dtype=np.float32).clip(
            LOW, HIGH
        )


@reassociating_kernel
def _fill_beam_rows(
    channels: Complexes,
    outward: Complexes,
    beams: Complexes,
    received: Floats,
    links: Ints,
    weights: Floats,
    units: Floats,
    rules: Any,
    last: Any,
    rows: Floats32,
) -> None:
    """`received` is [envs, tx, rx], what each receiver is expected to get. `outward` has the paths to the others."""
    (model, gaps, top_rates), (last_beams, last_power), n_links = rules, last, received.shape[1]
    before, after = np.ones((n_links + 1, n_links)), np.zeros((n_links + 1, n_links))
    width = in_whole_lanes(n_links)  # Loops of this length use vector instructions to their end.
    parts, paths = np.zeros((2 * beams.shape[1], width)), np.empty((len(beams), width))
    signals, heard, theirs, free = np.zeros(width), np.ones(width), np.zeros(width), np.empty(width)
    for env in range(len(links)):
        gap, top = gap_of(model, gaps[env]), top_rates[env]
        for tx in range(n_links):  # The senders before and after each link, so that none has to be taken out again.
            back, signals[tx], theirs[tx] = n_links - 1 - tx, received[env, tx, tx] / gap, weights[env, tx]
            for rx in range(n_links):
                before[tx + 1, rx] = heard_with(model, before[tx, rx], received[env, tx, rx] * (rx != tx))
            for rx in range(n_links):
                after[back, rx] = heard_with(model, after[back + 1, rx], received[env, back, rx] * (rx != back))
        for place, own in enumerate(links[env]):
            for rx in range(n_links):
                heard[rx] = heard_with(model, before[own, rx], after[own + 1, rx])
            for rx in range(width):
                free[rx] = min(top, rate_of(model, signals[rx] / heard[rx]))
            _fill_paths(outward[env, own], beams, parts, paths)
            row, best, most = rows[env, place], 0, -np.inf
            for number, beam in enumerate(beams):
                sinr, paths[number, own] = squared(arrival(channels[env, own, own], beam)) / (gap * heard[own]), 0.0
                for entry, share in ((2, _LOW_POWER), (1, 1.0)):
                    loss = 0.0
                    for rx in range(width):
                        left = rate_of(model, signals[rx] / heard_with(model, heard[rx], share * paths[number, rx]))
                        loss += theirs[rx] * (free[rx] - min(top, left))
                    row[number, 0] = min(top, rate_of(model, share * sinr)) / _RATE_UNIT
                    row[number, entry] = row[number, 0] - loss / units[env, place]
                row[number, 3] = max(row[number, 1], row[number, 2])
                best, most = (number, row[number, 3]) if row[number, 3] > most else (best, most)
                overlap = 0j
                for antenna in range(len(beam)):
                    overlap += beam[antenna].conjugate() * last_beams[env, own, antenna]
                row[number, 5] = last_power[env, own] * (squared(overlap) > 1.0 - 1e-9)
            for number in range(len(beams)):
                row[number, 3], row[number, 4] = row[number, 3] - most, number == best


@kernel_part
def _fill_paths(channels: Complexes, beams: Complexes, parts: Floats, paths: Floats) -> None:
    """Write each beam's gain at each receiver into `paths`, from one link's channels [rx, antennas]."""
    for rx in range(len(channels)):
        for antenna in range(beams.shape[1]):
            parts[2 * antenna, rx], parts[2 * antenna + 1, rx] = channels[rx, antenna].real, channels[rx, antenna].imag
    for number in range(len(beams)):
        for first in range(0, paths.shape[1], DOUBLE_WIDTH):
            x = y = spread_doubles(0.0)
            for antenna in range(beams.shape[1]):
                real, imaginary, beam = (
                    load(parts, 2 * antenna, first),
                    load(parts, 2 * antenna + 1, first),
                    beams[number, antenna],
                )
                x, y = x + real * beam.real - imaginary * beam.imag, y + real * beam.imag + imaginary * beam.real
            store(paths, number, first, x * x + y * y)
