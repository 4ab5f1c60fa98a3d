"""Prints how far the assembler's vector loop is from Python's, and then MicroPython's own names."""

import sys
from random import choice, random, seed

from drivers.vectors_armv6m import kernel
from shared_math.fitting import vectors

seed(3)
worst, portable = 0.0, vectors.kernel
for _ in range(40):
    one = vectors.vector([choice((0.0, random() - 0.5, 2.0)) for _ in range(choice((1, 14, 42)))])
    other = vectors.vector([random() - 0.5 for _ in range(choice((1, 14, 50)))])
    start = [random() for _ in range(choice((1, 14, 50)))]
    results = []
    for vectors.kernel in (portable, kernel):
        results.append(vectors.add_product(vectors.vector(start), one, other))
    worst = max([abs(a - b) for a, b in zip(*results)] + [worst])
print(worst)

MODULES = "array binascii builtins framebuf gc io json machine math micropython os rp2 select"
things = [__import__(name) for name in (MODULES + " struct sys time uctypes").split()]
things += [getattr(module, name) for module in things for name in dir(module)]
things += [__import__("select").poll(), sys.stdin, (n for n in ()), open("/names", "wb")]
for thing in things:
    print(*dir(thing))
