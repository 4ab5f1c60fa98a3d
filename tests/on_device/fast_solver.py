"""Counts the readings on which the fast solver and the plain one agree to the last bit."""

from random import random, seed

import micropython

import main
from shared_math.solver import Solver

main.board.prepare()
main.storage.prepare()
solver = main.App(main.Faults()).instrument.solver
micropython.qstr_info()
list(__import__("remote.commands").commands.candidates())  # with those that are loaded late
__import__("instrument.records")
micropython.qstr_info()
seed(1)
count = good = 0
for _ in range(150):
    volts = [random() * 0.5 for _ in "123"]
    result = solver.solve(*volts), solver.re, solver.im
    count += result == (Solver.solve(solver, *volts), solver.re, solver.im)
    good += not result[0]
print(count * (type(solver) is not Solver), good)
