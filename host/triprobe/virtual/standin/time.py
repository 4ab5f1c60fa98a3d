"""`time` as the Pico has it, with ticks that wrap at 2**30."""

import wire

_PERIOD = 1 << 30
_START_US = 1000 * _PERIOD - 3_000_000  # so that both counters wrap three seconds after power-on


def ticks_us() -> int:
    return (_START_US + wire.now_us()) % _PERIOD


def ticks_ms() -> int:
    return (_START_US + wire.now_us()) // 1000 % _PERIOD


def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) % _PERIOD


def ticks_diff(end: int, start: int) -> int:
    return (end - start + _PERIOD // 2) % _PERIOD - _PERIOD // 2


def sleep_us(micros: int) -> None:
    wire.skip(micros)


def sleep_ms(millis: int) -> None:
    sleep_us(1000 * millis)


def sleep(seconds: float) -> None:
    sleep_us(int(1e6 * seconds))
