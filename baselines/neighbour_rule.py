"""A simple rule on the delayed observation, which knows just what a simultaneous agent knows.

Run this to choose its threshold on validation networks.
"""

import numpy as np

import tin_gym

THRESHOLDS_DB = (-6, -3, 0, 3, 6, 9, 12, 15, 18, 24)
BEST_THRESHOLD_DB = 18
V = 30.0  # Fair's default, which is also its weight scale.


def neighbour_rule(threshold_db: float = BEST_THRESHOLD_DB):
    """A rule by which a link sends unless it conflicts with a neighbour of a larger weighted rate.

    Two links conflict if either would have an SIR under `threshold_db` beside the other. A neighbour's weight is
    predicted from its last weight and rate.
    """

    def bits(feature):
        """The log2 of a gain, from its entry in the observation."""
        return 20.0 * (feature + 0.5)

    def weight(feature):
        """A weight, from its entry in the observation."""
        return V * (feature + 2.0) / (6.0 - feature)

    def decide(rows: np.ndarray) -> np.ndarray:
        own_bits, neighbours = bits(rows[:, 1:2]), rows[:, 11:].reshape(len(rows), -1, 7)
        last_weight, _, rate, incoming, outgoing, direct, _ = np.moveaxis(neighbours, -1, 0)
        foreseen = weight(last_weight) - 10.0 * rate + V / np.maximum(weight(last_weight), 2.0)
        margin = threshold_db / (10.0 * np.log10(2.0))
        conflict = (own_bits - bits(incoming) < margin) | (bits(direct) - bits(outgoing) < margin)
        return ~(conflict & (foreseen * bits(direct) > weight(rows[:, :1]) * own_bits)).any(axis=1)

    decide.batched, decide.env_kwargs = True, {"protocol": "simultaneous"}
    return decide


if __name__ == "__main__":
    rules = {f"{threshold} dB": neighbour_rule(threshold) for threshold in THRESHOLDS_DB}
    print(tin_gym.evaluate("Fair-v0", {**rules, "random": "random-access-tuned"}, env_kwargs={"split": "validation"}))
