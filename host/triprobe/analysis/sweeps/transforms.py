"""A sweep as it would read at another plane, or on another line. u95 and the flags go with it."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from shared_math.flags import NOT_PASSIVE, OUT_OF_BAND, PASSIVE_MARGIN
from triprobe.accepting import as_path, as_real
from triprobe.analysis.sweeps.quantities import LineOhm, reference_ohm
from triprobe.arrays import Complexes, Floats, Integers
from triprobe.errors import FileError, TriprobeError
from triprobe.files.text import StrPath
from triprobe.files.touchstone import Matrix, is_touchstone, read_matrix
from triprobe.fixture import require_between
from triprobe.notices import tell
from triprobe.readings import REFERENCE, UNCERTAIN, Result, with_records
from triprobe.record import Record, with_details
from triprobe.units import frequency_text

if TYPE_CHECKING:
    import skrf

_LEAST_THROUGH = 1e-6  # |S21·S12|


def transformed(
    result: Result, gamma: Complexes, u95: Floats, step: str, flag_bits: Integers | int = 0
) -> Result:
    """Return new values for a result's rows. Its record names the step; its volts are dropped."""

    def noted(record: Record) -> Record:
        steps = filter(None, (dict(record.details).get("processed"), step))
        return with_details(record, {"processed": "+".join(steps)})

    limit = result.record.u95_limit if result.record else None
    bits = result.flag_bits | flag_bits | UNCERTAIN * np.isinf(u95)
    bits |= UNCERTAIN * ((u95 > (limit or np.inf)) & (u95 > 1.001 * result.u95))
    size = np.abs(gamma)
    grown = (size - np.nan_to_num(u95) > PASSIVE_MARGIN) & (size > 1.001 * result.magnitude)
    u95 = np.where(np.isinf(u95), np.nan, u95)
    changed = replace(result, gamma=gamma, u95=u95, flag_bits=bits | NOT_PASSIVE * grown)
    return with_records(replace(changed, volts=None), noted)


def _behind(
    result: Result, s11: Complexes, s22: Complexes, through: Complexes
) -> tuple[Complexes, Floats]:
    """Return the load behind a two-port, and the radius that holds the image of the u95 disc.

    Γ′ = (Γ − S11) / (S21·S12 + S22·(Γ − S11))
    """
    rest = result.gamma - s11
    below = through + s22 * rest
    room = np.maximum(np.abs(below) - np.abs(s22) * result.u95, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return rest / below, result.u95 * np.abs(through) / (np.abs(below) * room)


def renormalize(result: Result, to_ohm: float, line_ohm: LineOhm = None) -> Result:
    """Return Γ as a line of `to_ohm` would see the same load. A guide needs its `line_ohm`."""
    require_between("the new reference in ohms", as_real("to_ohm", to_ohm), 1e-3, 1e6)
    if (old := reference_ohm(result, line_ohm)) is None:
        raise TriprobeError(
            "the sweep is normalized to its line, whose ohms are not known; give them, as with"
            " --line-ohms or --ohms"
        )
    step = np.asarray((to_ohm - old) / (to_ohm + old), complex)
    changed = transformed(result, *_behind(result, step, -step, 1 - step**2), "renormalized")
    return with_records(changed, lambda record: with_details(record, {REFERENCE: float(to_ohm)}))


def _two_port(network: "StrPath | skrf.Network", ohm: LineOhm) -> tuple[str, Matrix]:
    if hasattr(network, "nports"):
        name = "the network"
        given: skrf.Network = network
        matrix = Matrix(given.f, given.s, given.z0, [], given.s_def == "power")
    elif is_touchstone(network):
        name, matrix = str(network), read_matrix(network)
    else:
        raise FileError(f"{as_path(network)} is no Touchstone file; de-embed a .s2p")
    if (ports := matrix.s.shape[1]) != 2:
        raise FileError(f"{name} has {ports} port{'s' * (ports > 1)}; de-embed a two-port file")
    for remark in matrix.remarks:
        tell(f"warning: {remark}")
    if ohm is not None and not isinstance(ohm, np.ndarray):
        return name, matrix.referred_to(ohm)
    if matrix.odd_reference:
        tell(f"warning: {name} is referred to {matrix.odd_reference}, which is taken as the line's")
    return name, matrix


def _between(hz: Floats, grid: Floats, values: Complexes, polar: bool) -> Complexes:
    if not polar:
        return np.asarray(np.interp(hz, grid, values), complex)
    phase = np.interp(hz, grid, np.unwrap(np.angle(values)))
    return np.asarray(np.interp(hz, grid, np.abs(values)) * np.exp(1j * phase))


def deembed(result: Result, two_port: "StrPath | skrf.Network", *, flipped: bool = False) -> Result:
    """Return the load behind a two-port, whose port 1 faces the instrument unless `flipped`.

    The two-port is taken as exact. Points beyond its frequencies get `out_of_band` and no value.
    """
    name, matrix = _two_port(two_port, reference_ohm(result))
    hz, grid = result.frequency_hz, matrix.frequency_hz
    s = matrix.s[:, ::-1, ::-1] if flipped else matrix.s
    outside = (hz < grid[0] - 1) | (hz > grid[-1] + 1)
    span = f"{name} runs from {frequency_text(grid[0])} to {frequency_text(grid[-1])}"
    if outside.all():
        raise FileError(f"{span}, and the sweep lies outside that; use a file that covers it")
    if outside.any():
        tell(f"warning: {span}, so {outside.sum()} points have no value")
    way = s[:, 1, 0] * s[:, 0, 1]
    turns = np.abs(np.angle(way[1:] * way[:-1].conj()))
    if (turns > np.pi / 2).any() and not np.isin(hz[~outside].round(), grid.round()).all():
        tell(f"warning: {name} has steps too coarse to interpolate; measure it at the sweep's own")
    through = _between(hz, grid, way, polar=True)
    if np.nanmax(np.abs(through)) < _LEAST_THROUGH:
        raise FileError(f"{name} passes nothing one way or both; it needs S21 and S12")
    s11, s22 = (_between(hz, grid, s[:, n, n], polar=False) for n in (0, 1))
    gamma, u95 = _behind(result, s11, s22, through)
    blind = np.abs(through) < _LEAST_THROUGH
    gamma[outside | blind], u95[outside | blind] = np.nan, np.nan
    return transformed(result, gamma, u95, "deembedded", OUT_OF_BAND * outside | UNCERTAIN * blind)
