"""Random samples, measured well or with one mistake. Run this file for the figures in the docs."""

import sys
from collections import Counter

import numpy as np

import triprobe
from tests.support import result_of
from triprobe import Line

MISTAKES = ("short", "guide", "reference", "plane", "thickness")
POINTS = 41


def reflection(hz, line, eps, thickness_mm, behind):
    outer = line.beta(hz)
    inner = 2 * np.pi / 299792458e3 * np.sqrt(hz**2 * eps - line.cutoff_hz**2 + 0j)
    face = (outer - inner) / (outer + inner)
    echo = (behind - face) / (1 - face * behind) * np.exp(-2j * inner * thickness_mm)
    return (face + echo) / (1 + face * echo)


def _log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def trial(rng, kind):
    """Return the true ε and what is found, or None. The errors are those assumed by default."""
    tem = kind == "reference" or (kind != "guide" and rng.random() < 0.25)
    line = Line() if tem else Line.named("WR-90")
    hz = np.linspace(*((1e9, 6e9) if tem else (8.2e9, 12.4e9)), POINTS)
    beta, size = line.beta(hz), _log_uniform(rng, 1.5, 30)
    relaxing = rng.uniform(0, 0.6) * (rng.random() < 0.3)
    eps = size * (
        1
        - 1j * _log_uniform(rng, 3e-4, 0.2)
        + relaxing / (1 + 1j * hz / _log_uniform(rng, 1e9, 5e10))
    )
    if kind == "two gaps":
        thickness_mm, gaps_mm = _log_uniform(rng, 0.2, 20), [0, 20 if tem else 9.5]
    else:
        thickness_mm, gaps_mm = (
            _log_uniform(rng, 1, 30),
            [rng.uniform(2, 12) * (rng.random() < 0.4)],
        )
    plane_mm, true_mm = rng.normal([0, thickness_mm], [0.05, 0.01])
    if kind == "plane":
        plane_mm = rng.choice([-1, 1]) * rng.uniform(0.3, 1)
    if kind == "thickness":
        true_mm *= rng.uniform(1.1, 1.5) ** rng.choice([-1, 1])
    results = []
    for gap_mm in gaps_mm:
        behind = -np.exp(-2j * beta * rng.normal(gap_mm, 0.025 * bool(gap_mm)))
        if kind == "short":
            behind = rng.choice([0, 1 if tem else 0.28 * np.exp(-1.3j)])
        gamma = reflection(hz, line, eps, true_mm, behind) * np.exp(-2j * beta * plane_mm)
        if kind == "reference":
            z = (1 + gamma) / (1 - gamma) * rng.choice([50 / 75, 75 / 50])
            gamma = (z - 1) / (z + 1)
        ripple = rng.normal(0, 0.0018, 2) @ [1, 1j] * np.exp(1j * beta * rng.uniform(0, 80))
        results.append(result_of(hz, gamma + ripple + rng.normal(0, 0.001, (POINTS, 2)) @ [1, 1j]))
    given = str(rng.choice(["WR-75", "WR-112", "TEM"])) if kind == "guide" else line
    try:
        return eps, triprobe.permittivity(results, given, thickness_mm, gap_mm=gaps_mm)
    except triprobe.TriprobeError:
        return eps, None


def tally(kind, count):
    """Return how the trials end, and the share of sound rows whose ε′ and ε″ lie within u95."""
    rng, ends, covered = np.random.default_rng(2), Counter(), [np.zeros((0, 2))]
    for _ in range(count):
        eps, found = trial(rng, kind)
        if not found or not found.sound.any():
            ends["too thin" if found and "too thin" in found.summary else "withheld"] += 1
            continue
        error = np.column_stack([found.eps_real - eps.real, found.eps_imag + eps.imag])[found.sound]
        u95 = np.column_stack([found.eps_real_u95, found.eps_imag_u95])[found.sound]
        covered.append(np.abs(error) < u95)
        wrong = (np.abs(np.median(error, axis=0)) > 2 * np.median(u95, axis=0)).any()
        ends["wrong" if wrong else "right"] += 1
    within = np.concatenate(covered)
    return ends, within.sum(axis=0) / max(len(within), 1)


if __name__ == "__main__":
    for kind in sys.argv[2:] or ("sound", "two gaps", *MISTAKES):
        ends, within = tally(kind, int(sys.argv[1]))
        print(f"{kind}: {dict(ends)}; within u95 {within.round(3)}", flush=True)
