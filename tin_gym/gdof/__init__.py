"""The generalised degrees of freedom (GDoF) of treating interference as noise (TIN), after Yi and Caire.

The GDoF model measures every power as an exponent of a large nominal SNR, P. `alpha[i, j]` is the strength level from
transmitter i to receiver j (`gain = P ** alpha`), and `r` holds the power exponents (`power = P ** r`, where `-inf` is
silent). A GDoF tuple `d` holds each link's rate over log2(P). Links are numbered from 0.

The tuples that a set of links can achieve while all of them send form that set's polytope. The region is the union of
the polytopes of all sets.
"""

from tin_gym.gdof.conditions import (
    Verdict,
    gnaj_condition,
    is_itis,
    is_itis_plus,
    largest_itis,
    largest_itis_plus,
    relaxed_condition,
    tin_optimality,
    topological_condition,
)
from tin_gym.gdof.geometric import decentralised_gp
from tin_gym.gdof.joint import JointSolution, solve_joint, solve_joint_with_gap
from tin_gym.gdof.least_power import PowerSolution, auction, hungarian, min_power
from tin_gym.gdof.model import InfeasibleError, achieved
from tin_gym.gdof.polytope import best_cyclic_partition, in_polytope, in_region, region
from tin_gym.gdof.weighted_sum import max_weighted_sum

__all__ = [
    "InfeasibleError",
    "JointSolution",
    "PowerSolution",
    "Verdict",
    "achieved",
    "auction",
    "best_cyclic_partition",
    "decentralised_gp",
    "gnaj_condition",
    "hungarian",
    "in_polytope",
    "in_region",
    "is_itis",
    "is_itis_plus",
    "largest_itis",
    "largest_itis_plus",
    "max_weighted_sum",
    "min_power",
    "region",
    "relaxed_condition",
    "solve_joint",
    "solve_joint_with_gap",
    "tin_optimality",
    "topological_condition",
]
