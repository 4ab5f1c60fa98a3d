"""permittivity and displacement."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from triprobe.analysis import mixing
from triprobe.analysis.displacement import displacement as unwrap
from triprobe.analysis.permittivity import permittivity as solve_sample
from triprobe.arrays import Floats
from triprobe.cli import arguments
from triprobe.cli.arguments import Commands, Options
from triprobe.cli.output import check_outputs, emit_plot, emit_text, say
from triprobe.errors import TriprobeError
from triprobe.files.readings import csv_text, read_result_csv
from triprobe.files.results import read_result_in
from triprobe.readings import join_flags


def _material(text: str) -> complex | str:
    if text.lower() == "water":
        return "water"
    eps = complex(text.lower().replace(" ", "").replace("i", "j"))
    if not (1 <= eps.real < 1e6 and -1e6 < eps.imag <= 0):
        raise TriprobeError(
            f"{text} is not a passive material's ε; write it as 2.5-0.02j, or water"
        )
    return eps


def permittivity(options: Options) -> None:
    """Find a sample's permittivity from its reflection, with a short behind it."""
    check_outputs(options, options.file)
    if len({options.mix is None, options.host is None}) > 1:
        raise TriprobeError("a mixture needs both --mix and --host")
    found = solve_sample(
        read_result_in(options.file, options.line), options.line, options.thickness_mm,
        gap_mm=options.gap_mm, guess=options.guess,
    )  # fmt: skip
    columns: dict[str, Floats | Sequence[str]] = {
        name: getattr(found, name)
        for name in ("frequency_hz", "eps_real", "eps_imag", "loss_tangent", "flags")
    }
    summary = f"median ε′ {np.nanmedian(found.eps_real):.4g}, ε″ {np.nanmedian(found.eps_imag):.3g}"
    fraction = None
    if options.mix:
        host, inclusion = (
            mixing.water(found.frequency_hz) if part == "water" else part
            for part in (options.host, options.inclusion)
        )
        eps = found.eps_real - 1j * found.eps_imag
        columns["fraction"] = fraction = mixing.mixture_fraction(eps, host, inclusion, options.mix)
        columns["flags"] = join_flags(
            found.flags, {"no_such_mixture": np.abs(fraction - 0.5) > 0.52}
        )
        summary += f", fraction by volume {np.nanmedian(fraction):.3g}"
    emit_text(options, csv_text(columns))
    for text in (summary, *(f"warning: {note}" for note in found.notes)):
        say(text)
    emit_plot(options, lambda plots: plots.permittivity_figure(found, options.file.name, fraction))


def displacement(options: Options) -> None:
    """Unwrap a log at one frequency into a target's motion."""
    check_outputs(options, options.file)
    if options.file.suffix.lower() == ".s1p":
        raise TriprobeError(f"{options.file} has no times; record the motion with `triprobe log`")
    found = unwrap(read_result_csv(options.file, options.line, timed=True), options.line)
    columns = {name: getattr(found, name) for name in ("time_s", "displacement_mm", "flags")}
    emit_text(options, csv_text(columns))
    if found.fixed_reflection is not None:
        say(f"removed a fixed reflection of {found.fixed_reflection:.4f}")
    for note in found.notes:
        say(f"warning: {note}")
    emit_plot(options, lambda plots: plots.displacement_figure(found, options.file.name))


def add_commands(commands: Commands) -> None:
    """Add this file's commands."""
    parser = arguments.command(commands, "permittivity", permittivity)
    parser.add_argument(
        "file", type=Path, metavar="IN", help="Γ at the sample's face: .s1p or .csv"
    )
    arguments.add_line(parser, required=True)
    parser.add_argument("--thickness-mm", type=arguments.length, required=True, metavar="D")
    parser.add_argument(
        "--gap-mm", type=arguments.length, default=0.0, metavar="G", help="air before the short"
    )
    parser.add_argument("--guess", type=arguments.positive, metavar="EPS", help="of ε′")
    parser.add_argument(
        "--mix", type=str.lower, choices=mixing.RULES, help="add the inclusion's fraction"
    )
    material = arguments.checked(_material)
    parser.add_argument(
        "--host", type=material, metavar="EPS", help="of the mixture, as in 2.5-0.02j"
    )
    parser.add_argument(
        "--inclusion", type=material, default="water", metavar="EPS", help="default: water"
    )
    arguments.add_output(parser, ".csv", plot=True)

    parser = arguments.command(commands, "displacement", displacement)
    parser.add_argument("file", type=Path, metavar="LOG.csv")
    arguments.add_line(parser, required=False)
    arguments.add_output(parser, ".csv", plot=True)
