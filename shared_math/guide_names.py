"""The names that a standard waveguide goes by: EIA's WR, the British WG and IEC's R."""

from shared_math.geometry import WAVEGUIDES

# For each of WAVEGUIDES, down to WR-3. The narrower guides have WR names alone.
_OTHER_NAMES = (
    "WG6,R14 WG7,R18 WG8,R22 WG9A,R26 WG10,R32 WG11A,R40 WG12,R48 WG13,R58 WG14,R70 WG15,R84"
    " WG16,R100 WG17,R120 WG18,R140 WG19,R180 WG20,R220 WG21,R260 WG22,R320 WG23,R400 WG24,R500"
    " WG25,R620 WG26,R740 WG27,R900 WG28,R1200 WG29,R1400,WR7 WG30,R1800 WG31,R2200 WG32,R2600"
)


def line_width_nm(name: str) -> "int | None":
    """Return the width of the line with a standard name, in either case, with or without a dash.

    A WR number is the width in hundredths of an inch, and may keep its decimal: WR-3.4 is WR-3.
    """
    wanted = name.upper().replace("-", "").replace(" ", "").replace("WR0", "WR")
    others = _OTHER_NAMES.split()
    for index, (number, width_nm, _, _) in enumerate(WAVEGUIDES):
        if wanted in ("WR%g" % number, "WR%.1f" % (width_nm / 254_000)):
            return width_nm
        if index < len(others) and wanted in others[index].split(","):
            return width_nm
    return 0 if wanted == "TEM" else None
