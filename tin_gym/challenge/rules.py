"""Players that an agent is measured against. They read nothing but the agent's own row."""

from collections.abc import Sequence

import numpy as np

from tin_gym._support.types import Bools, Floats, Ints


class Threshold:
    """At its turn, a link sends if its own rate outweighs the harm and whatever else the factors count.

    Args:
        names: The name of each entry of the row.
        bias: The term that stands beside the weighted entries.
        factors: By an entry's name, its factor. That of `own_rate` is 1.
    """

    batched = True

    def __init__(self, names: Sequence[str], bias: float, **factors: float) -> None:
        self._bias, self._factors = bias, np.zeros(len(names))
        for name, factor in {"own_rate": 1.0, **factors}.items():
            self._factors[names.index(name)] = factor

    def __call__(self, rows: Floats) -> Bools:
        return np.asarray(rows @ self._factors + self._bias > 0.0)


class NoisyResponse:
    """Where all act at once, a link takes the band and power with the best prospect, after some noise. Or it is silent.

    Args:
        names: The name of each entry of the row, which has the links' prospects.
        n_levels: The powers of a band, 10 dB apart.
        harm: The factor on what the others would lose.
        noise: The scale of the Gumbel noise on each band's prospects, and on silence.
        loyalty: What the band of the last slot gets on top.
        silence: What silence is worth.
    """

    batched = True

    def __init__(
        self, names: Sequence[str], n_levels: int, harm: float, noise: float, loyalty: float, silence: float
    ) -> None:
        depths = np.arange(n_levels)[::-1, None]  # The actions rise in power, and a band's entries fall.
        self._rates, self._net_rates = (_places(names, entry) + depths for entry in ("rate", "net_rate"))
        self._last_powers = _places(names, "last_power")[None]
        self._harm, self._noise, self._loyalty, self._silence = harm, noise, loyalty, silence

    def __call__(self, rows: Floats) -> Ints:
        rates = rows[:, self._rates]  # [rows, levels, bands]
        noise = self._noise * np.random.gumbel(size=(len(rows), 1 + rates.shape[2]))
        prospects = rates - self._harm * (rates - rows[:, self._net_rates])
        prospects += self._loyalty * (rows[:, self._last_powers] > 0.0) + noise[:, None, 1:]
        return np.column_stack([self._silence + noise[:, 0], prospects.reshape(len(rows), -1)]).argmax(axis=1)


class BeamResponse:
    """At its turn, a link takes the beam with the best prospect at full or at a quarter of full power. Or it is silent.

    Args:
        names: The name of each entry of the row, which has each beam's prospects.
        harm: The factor on what the others would lose at full power.
        boldness: What full power gets on top.
        silence: What silence is worth.
    """

    batched = True

    def __init__(self, names: Sequence[str], harm: float, boldness: float, silence: float) -> None:
        entries = "rate", "net_rate", "net_rate_at_quarter_power"
        self._places = [_places(names, entry) for entry in entries]
        self._harm, self._boldness, self._silence = harm, boldness, silence

    def __call__(self, rows: Floats) -> Ints:
        rates, net_rates, quietly = (rows[:, places] for places in self._places)
        loudly, unused = rates - self._harm * (rates - net_rates) + self._boldness, np.full(rates.shape, -np.inf)
        return np.column_stack([np.full(len(rows), self._silence), quietly, unused, unused, loudly]).argmax(axis=1)


class RandomChoice:
    """Each link takes any of its `n_actions` with the same chance."""

    batched = True

    def __init__(self, n_actions: int) -> None:
        self._n_actions = n_actions

    def __call__(self, rows: Floats) -> np.ndarray:
        return np.random.randint(self._n_actions, size=len(rows))


def _places(names: Sequence[str], entry: str) -> Ints:
    """Where the row has this entry, for one band or beam after another."""
    return np.flatnonzero([name.rpartition(".")[2] == entry for name in names])


ROW_RULES = {"beam-response": BeamResponse, "threshold": Threshold, "noisy-response": NoisyResponse}
