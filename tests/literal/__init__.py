"""Slow, literal versions of the model, written apart from the kernels that they check.

This file has single formulas. `episode.py` plays whole episodes as the manual describes them, on the settings that
`combinations.py` draws, and `test_envs.py` compares them with the envs.
"""

import itertools
import math

import numpy as np
from scipy.optimize import linprog, minimize_scalar


def rates(gain, power, gap_db=0.0):
    links = range(len(power))
    heard = [1 + math.fsum(gain[i][k] * power[i] for i in links if i != k) for k in links]
    gap = 10 ** (gap_db / 10)
    return np.array([math.log1p(gain[k][k] * power[k] / (gap * heard[k])) / math.log(2) for k in links])


def path_loss_db(distance_m, carrier_hz=2.4e9, height_m=1.5):
    wavelength = 299_792_458 / carrier_hz
    breakpoint_m = 4 * height_m**2 / wavelength
    slope = 20 if distance_m <= breakpoint_m else 40
    base = abs(20 * math.log10(wavelength**2 / (8 * math.pi * height_m**2))) + 6
    return base + slope * math.log10(max(distance_m, 1) / breakpoint_m)


def utility(arrivals, alpha):
    if alpha == math.inf:
        return min(arrivals)
    return sum(math.log(a) if alpha == 1 else a ** (1 - alpha) / (1 - alpha) for a in arrivals)


def virtual_arrivals(weights, v, a_max, alpha):
    """The maximiser of V U(a) - w . a, by numerical search or by trying the corners."""
    if alpha == math.inf:
        corners = [[0.0] * len(weights), [a_max] * len(weights)]
        return np.array(max(corners, key=lambda a: v * min(a) - np.dot(weights, a)))
    if alpha == 0:
        return np.array([max([0.0, a_max], key=lambda a, w=w: v * a - w * a) for w in weights])
    options = {"bounds": (1e-9, a_max), "method": "bounded", "options": {"xatol": 1e-11}}
    return np.array([minimize_scalar(lambda a, w=w: w * a - v * utility([a], alpha), **options).x for w in weights])


def schedules(n_links):
    return np.array(list(itertools.product([0.0, 1.0], repeat=n_links)))


def itlinq_plus(gain, order, eta, gamma, reduced):
    inr, scheduled = np.maximum(1, gain), []
    for new in order:
        shared = min((inr[a, b] for a, b in itertools.permutations(scheduled, 2)), default=1)
        for old in scheduled:
            into = shared if reduced else min((inr[s, old] for s in scheduled if s != old), default=1)
            out_of = shared if reduced else min((inr[old, s] for s in scheduled if s != old), default=1)
            if inr[new, new] ** eta < max(inr[new, old] / into**gamma, inr[old, new] / out_of**gamma):
                break
        else:
            scheduled.append(new)
    return np.isin(np.arange(len(gain)), scheduled).astype(float)


def cycle_bounds(alpha):
    """Geng et al.'s inequalities: for each set, the tightest over its cyclic orders."""
    bounds = {}
    for size in range(1, len(alpha) + 1):
        for order in itertools.permutations(range(len(alpha)), size):
            crossing = sum(alpha[order[k - 1], order[k]] for k in range(size)) if size > 1 else 0
            links = tuple(sorted(order))
            bounds[links] = min(bounds.get(links, math.inf), sum(alpha[k, k] for k in order) - crossing)
    return bounds


def least_power(alpha, d):
    """Raise each power to what its target needs, from silence, until nothing moves. None if infeasible."""
    active = [k for k in range(len(d)) if d[k] > 0]
    r = np.full(len(d), -np.inf)
    for _ in range(len(d) + 2):
        before = r.copy()
        for k in active:
            r[k] = d[k] - alpha[k, k] + max([0] + [alpha[i, k] + before[i] for i in active if i != k])
    settled = all(r[k] <= min(0, before[k]) + 1e-10 for k in active)
    return r if settled else None


def weighted_lp(alpha, weights):
    """The value of the LP over (d, r) on HiGHS; None if the polytope is empty."""
    n = len(alpha)
    rows, limits = np.zeros((n, n, 2 * n)), np.zeros((n, n))
    for i, k in itertools.product(range(n), repeat=2):
        rows[i, k, k], rows[i, k, n + k], limits[i, k] = 1, -1, alpha[k, k]
        if i != k:
            rows[i, k, n + i], limits[i, k] = 1, alpha[k, k] - alpha[i, k]
    cost, bounds = np.concatenate([-np.asarray(weights), np.zeros(n)]), [(0, None)] * n + [(None, 0)] * n
    solved = linprog(cost, A_ub=rows.reshape(n * n, -1), b_ub=limits.ravel(), bounds=bounds)
    return -solved.fun if solved.status == 0 else None


def banded_schedules(n_bands, n_links):
    """Every way to give each link one band or none."""
    choices = np.array(list(itertools.product(range(-1, n_bands), repeat=n_links)))
    return (choices[:, None] == np.arange(n_bands)[:, None]).astype(float)


def sinrs(gain, power):
    links = range(len(power))
    return np.array(
        [gain[k][k] * power[k] / (1 + math.fsum(gain[i][k] * power[i] for i in links if i != k)) for k in links]
    )


def banded_rates(gain, power, gap_db=0.0, cap=math.inf):
    by_band = (np.minimum(sinrs(paths, shares), cap) for paths, shares in zip(gain, power, strict=True))
    return sum(np.log1p(ratios / 10 ** (gap_db / 10)) / math.log(2) for ratios in by_band)
