"""SCPI and streaming over USB."""
