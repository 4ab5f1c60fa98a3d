"""The reference solution, in numpy and float64.

It shares no arithmetic with the firmware's solver, or the cross-check would prove nothing.
"""

from triprobe.reference.equations import ideal_readings, paper_solution
from triprobe.reference.solver import solve

__all__ = ["ideal_readings", "paper_solution", "solve"]
