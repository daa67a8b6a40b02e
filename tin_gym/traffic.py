"""The arrival processes, under their public path."""

from tin_gym.tasks.traffic import Arrivals, Bursty, Poisson, Traffic

__all__ = ["Arrivals", "Bursty", "Poisson", "Traffic"]
