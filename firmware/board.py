"""The reference build: a Pico with a Waveshare Pico-LCD-1.3. Only this file knows pin numbers."""

import os

import machine
from machine import ADC, SPI, Pin

from drivers.adf4351 import Adf4351
from drivers.keypad import Keypad
from drivers.st7789 import St7789, answers
from drivers.supply import Supply
from drivers.watchdog import Watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from instrument.acquisition import Adc

DETECTOR_1 = 26
DETECTOR_2 = 27
DETECTOR_3 = 28

# The ADS131M04 and the ADF4351 share SPI0.
BUS_SCK = 6
BUS_MOSI = 7
BUS_MISO = 4
ADC_CS = 5
ADC_DRDY = 14
SYNTH_LE = 0
SYNTH_LD = 1

LCD_DC = 8
LCD_CS = 9
LCD_SCK = 10
LCD_MOSI = 11
LCD_RST = 12
LCD_BACKLIGHT = 13

KEY_UP = 2
KEY_DOWN = 18
KEY_LEFT = 16
KEY_RIGHT = 20
KEY_PRESS = 3
KEY_A = 15
KEY_B = 17
KEY_X = 19
KEY_Y = 21

# On the Pico itself.
REGULATOR_MODE = 23
USB_SENSE = 24
LED = 25
VSYS = 29

_IS_PICO_2 = "RP2350" in os.uname().machine


def prepare() -> None:
    """Put the clocks and the shared bus into a known state."""
    # MicroPython clocks SPI from 48 MHz unless told otherwise, which would limit it to 24 MHz.
    machine.freq(machine.freq(), machine.freq())
    Pin(REGULATOR_MODE, Pin.OUT, value=1)  # PWM mode has less ripple on the ADC's reference
    Pin(ADC_CS, Pin.OUT, value=1)
    Pin(SYNTH_LE, Pin.OUT, value=0)


def _bus() -> SPI:
    return SPI(0, sck=Pin(BUS_SCK), mosi=Pin(BUS_MOSI), miso=Pin(BUS_MISO))


def open_adc(name: str, gain: int) -> "Adc":
    """Return the named converter. Only its driver is loaded. Raises ChipMissing."""
    if name == "ads131m04":
        from drivers.ads131m04 import Ads131m04

        return Ads131m04(_bus(), Pin(ADC_CS, Pin.OUT), Pin(ADC_DRDY, Pin.IN, Pin.PULL_UP), gain)
    from drivers.onchip_adc import OnChipAdc

    inputs = [ADC(Pin(pin)) for pin in (DETECTOR_1, DETECTOR_2, DETECTOR_3)]
    return OnChipAdc(inputs, has_wide_codes=not _IS_PICO_2)


def open_synthesizer(reference_hz: int, multiplier: int, power: int) -> Adf4351:
    """Return the synthesizer. Raises ChipMissing."""
    latch, lock = Pin(SYNTH_LE, Pin.OUT), Pin(SYNTH_LD, Pin.IN, Pin.PULL_DOWN)
    return Adf4351(_bus(), latch, lock, reference_hz, multiplier, power)


def open_display() -> tuple[St7789, bool]:
    """Return the display, and whether it answered. It is driven either way."""
    select, data_mode = Pin(LCD_CS, Pin.OUT, value=1), Pin(LCD_DC, Pin.OUT)
    present = answers(Pin(LCD_RST, Pin.OUT), select, data_mode, Pin(LCD_SCK), Pin(LCD_MOSI))
    # SPI1's default MISO is the DC pin.
    spi = SPI(1, 62_500_000, sck=Pin(LCD_SCK), mosi=Pin(LCD_MOSI), miso=None)
    return St7789(spi, select, data_mode, Pin(LCD_BACKLIGHT, Pin.OUT, value=0)), present


def open_keypad() -> Keypad:
    """Return the joystick and the four keys, in the order of `keypad.NAMES`."""
    pins = (KEY_UP, KEY_DOWN, KEY_LEFT, KEY_RIGHT, KEY_PRESS, KEY_A, KEY_B, KEY_X, KEY_Y)
    return Keypad([Pin(pin, Pin.IN, Pin.PULL_UP) for pin in pins])


def open_supply() -> Supply:
    """Return the battery and USB power monitor."""
    return Supply(ADC(Pin(VSYS)), Pin(USB_SENSE, Pin.IN))


def open_led() -> Pin:
    """Return the Pico's own LED."""
    return Pin(LED, Pin.OUT, value=0)


def open_watchdog() -> Watchdog:
    """Return the watchdog, not yet running."""
    return Watchdog(0x400D8000 if _IS_PICO_2 else 0x40058000)
