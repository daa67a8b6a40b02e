"""Power control by interference prices, which all links exchange at once with two summed tones."""

import abc

import numpy as np

from tin_gym._support import checks
from tin_gym._support.batches import with_band_axis
from tin_gym._support.types import Floats
from tin_gym.policies.distributed.rounds import FAIR_WEIGHT_SCALE, RoundsPolicy, tuned_options
from tin_gym.signalling.tones import ECHO_GAIN
from tin_gym.view import View


class PricingRule(RoundsPolicy):
    """In each step, every link replies to what it last heard with one formula. A subclass gives the formula.

    Args:
        name: The rule's name among the tuned options.
        n_rounds: The rounds of tones before the data.
        weight_scale: For `allocate`, the task's constant by which the echoes are scaled.
        given: The options. Those that are None take the values that did best on validation networks.
    """

    def __init__(self, name: str, n_rounds: int, weight_scale: float, **given: float | None) -> None:
        super().__init__(n_rounds, weight_scale)
        self._options = tuned_options(name, self.n_rounds, **given)
        self.harm = checks.number("harm", self._options["harm"], 1e-6, 1e6)
        self.damping = checks.number("damping", self._options["damping"], 0.0, 1.0)
        self.least_db = checks.number("least_db", self._options["least_db"], -100.0, 0.0)
        self.chance = checks.number("chance", self._options["chance"], 0.0, 1.0)

    @abc.abstractmethod
    def _reply(self, weight: Floats, price: Floats, noise: Floats) -> Floats:
        """The power that each link would like on each band, before it is kept between the least and full power.

        Args:
            weight: The link's weight over the task's scale, [envs, 1, K].
            price: The summed price of a unit of its power, as its echo tells it, [envs, bands, K].
            noise: The power at which its SINR would equal the gap to capacity, [envs, bands, K].
        """

    def _choose(self, view: View, memory: np.ndarray) -> tuple[Floats, np.ndarray]:
        last, heard, echo = (with_band_axis(readings, 3) for readings in view.tones[:3])
        weight = np.minimum(view.weights[:, None] / view.weight_scale, 1e30)  # An exponent must not overflow it.
        price = self.harm * echo / ECHO_GAIN
        direct = np.maximum(1e-100, view.band_gains.diagonal(axis1=2, axis2=3))
        noise = view.gaps[:, None, None] * heard / direct
        power = np.clip(self._reply(weight, price, noise), 10.0 ** (self.least_db / 10.0), 1.0)
        if power.shape[1] > 1:
            power *= self._on_chosen_band(view, weight * np.log1p(power / noise) - price * power, last)
        damped = np.where(last > 0.0, last**self.damping * power ** (1.0 - self.damping), power)
        return damped * (power > 0.0), memory

    def _on_chosen_band(self, view: View, surplus: Floats, last: Floats) -> np.ndarray:
        """A link moves to the band where its weighted rate most exceeds its cost.

        It looks only now and then, as links that all moved at once would meet again on the band that was quietest.
        """
        (n_envs, n_bands, n_links), n_steps = last.shape, self.n_rounds + 1
        draws = view.uniforms(n_steps * n_links).reshape(n_envs, n_steps, n_links)
        looks = draws[np.arange(n_envs), np.minimum(view.step, self.n_rounds)] < self.chance
        bands = np.where(looks | ~last.any(axis=1), surplus.argmax(axis=1), last.argmax(axis=1))
        return np.asarray(bands[:, None] == np.arange(n_bands)[:, None])


class Pricing(PricingRule):
    """Distributed pricing after Huang, Berry and Honig (2006), with all links updating at once.

    A link takes the power that maximises its weighted rate, less the price of the interference that it causes:
    `weight / price - gap * heard / gain`, where `price = harm * echo / 100`. Their rule has exact prices. Here a price
    is an echo, which has a greatest power and noise, and leaves out the SNR gap.

    Options that are left out take the values that did best on validation networks.

    Args:
        n_rounds: The rounds of tones before the data.
        harm: The factor on the price.
        damping: How much of its last power, in dB, a link keeps.
        least_db: The least power of a link with a weight, in dB below full power. A silent link would echo no price.
        chance: On several bands, the probability that a link looks for a better band in a step.
        weight_scale: For `allocate`, the task's constant by which the echoes are scaled. The default is Fair's.
    """

    def __init__(
        self,
        *,
        n_rounds: int = 3,
        harm: float | None = None,
        damping: float | None = None,
        least_db: float | None = None,
        chance: float | None = None,
        weight_scale: float = FAIR_WEIGHT_SCALE,
    ) -> None:
        options = {"harm": harm, "damping": damping, "least_db": least_db, "chance": chance}
        super().__init__("pricing", n_rounds, weight_scale, **options)

    def _reply(self, weight: Floats, price: Floats, noise: Floats) -> Floats:
        return weight / price - noise


class PowerLawPricing(PricingRule):
    """Pricing with exponents: `weight^a / price^b - c * gap * heard / gain`.

    Plain pricing settles at powers that suit the weights on average. Here a link answers more sharply to its own weight
    and gives up sooner, so links that disturb each other take turns from slot to slot. Options that are left out take
    the values that did best on validation networks.

    Args:
        n_rounds: The rounds of tones before the data.
        weight_exponent: `a` above.
        price_exponent: `b` above.
        margin: `c` above.
        harm: The factor on the price.
        damping: How much of its last power, in dB, a link keeps.
        least_db: The least power of a link with a weight, in dB below full power.
        chance: On several bands, the probability that a link looks for a better band in a step.
    """

    def __init__(
        self,
        *,
        n_rounds: int = 3,
        weight_exponent: float | None = None,
        price_exponent: float | None = None,
        margin: float | None = None,
        harm: float | None = None,
        damping: float | None = None,
        least_db: float | None = None,
        chance: float | None = None,
        weight_scale: float = FAIR_WEIGHT_SCALE,
    ) -> None:
        options = {"harm": harm, "damping": damping, "least_db": least_db, "chance": chance}
        options |= {"weight_exponent": weight_exponent, "price_exponent": price_exponent, "margin": margin}
        super().__init__("power-law-pricing", n_rounds, weight_scale, **options)
        self.weight_exponent = checks.number("weight_exponent", self._options["weight_exponent"], 0.0, 10.0)
        self.price_exponent = checks.number("price_exponent", self._options["price_exponent"], 0.0, 10.0)
        self.margin = checks.number("margin", self._options["margin"], 0.0, 1e6)

    def _reply(self, weight: Floats, price: Floats, noise: Floats) -> Floats:
        return weight**self.weight_exponent / price**self.price_exponent - self.margin * noise
