"""The inner loops of drawing, on a frame buffer of 240×240 pixels of 4 bits.

`portable` defines them. The RP2040 runs the same loops in assembler, since viper's code is too
slow there to answer a key in time. A test holds the two to the same pixels.
"""

try:
    from raster.fast_armv6m import join, next_band, paint
except ImportError:  # it is built for the RP2040 alone
    from raster.portable import join, next_band, paint  # type: ignore[assignment]

__all__ = ("join", "next_band", "paint")
