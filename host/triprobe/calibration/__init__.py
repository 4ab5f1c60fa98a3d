"""Calibration from recorded standards: the paper's procedure, and the full fit."""
