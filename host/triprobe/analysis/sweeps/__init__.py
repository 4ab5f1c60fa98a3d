"""Answers from a sweep: match, bandwidth, impedance, resonance, distance and limits.

Most of u95 is the calibration's error, which neighbouring points share. So nothing here lets it
average down.
"""
