"""Beams and shared transmitters, one formula at a time."""

import numpy as np


def shared(power, transmitters):
    totals = [sum(p for p, other in zip(power, transmitters, strict=True) if other == own) for own in transmitters]
    return np.array([p / max(1.0, total) for p, total in zip(power, totals, strict=True)])


def rule_beams(h, power, transmitters, rule):
    """For powers that have been shared."""
    n_links, _, n_antennas = h.shape
    beams = []
    for i in range(n_links):
        matrix = np.eye(n_antennas, dtype=complex)
        for j in range(n_links):
            if rule == "slnr" and transmitters[j] == transmitters[i]:
                matrix += power[j] * np.outer(h[i, j].conj(), h[i, j])
        beams.append(np.linalg.solve(matrix, h[i, i].conj()))
    return np.array(beams)


def gains(h, beams):
    units = [beam / (np.linalg.norm(beam) or 1.0) for beam in beams]
    return np.array([[abs(sum(h[i, j] * units[i])) ** 2 for j in range(len(h))] for i in range(len(h))])


def codebook(n_antennas, n_beams):
    def entry(m, b):
        return np.exp(2j * np.pi / 16 * np.floor(16 * m * ((b + n_beams / 2) % n_beams) / n_beams)) / n_antennas**0.5

    return np.array([[entry(m, b) for m in range(n_antennas)] for b in range(n_beams)])


def decoded(action, choice, n_antennas):
    """One link's power, and its beam or None."""
    if action == "binary":
        return float(choice), None
    if action == "codebook":
        level, beam = divmod(int(choice) - 1, 4)
        return (level + 1) / 4, codebook(n_antennas, 4)[beam]
    beam = np.array(choice[:n_antennas], float) + 1j * np.array(choice[n_antennas:], float)
    return min(1.0, np.linalg.norm(beam) ** 2), beam
