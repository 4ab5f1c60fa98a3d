"""SCPI, against the firmware on real MicroPython."""

import random

import pytest
import pyvisa

from tests.support import LOAD, put, raw_port
from tests.surface import scpi_patterns
from tools import rigs
from triprobe import InstrumentError, TriprobeError


@pytest.fixture(scope="module")
def rig():
    bench = rigs.make_bench()
    with rigs.running(bench, rigs.calibrated(bench) | rigs.firmware(), speed=4) as rig:
        yield rig


@pytest.fixture
def ask(rig):
    with raw_port(rig) as port:

        def ask(text):
            port.write(text.encode("latin-1") + b"\n")
            return port.readline().decode().removesuffix("\n")

        port.write(b'\0\n*RST;*CLS;SYST:ECHO? "ready"\n')
        while not port.readline().endswith(b'"ready"\n'):
            pass
        yield ask


def test_pyvisa_drives_it(rig):
    put(rig, LOAD)
    name = f"TCPIP::127.0.0.1::{rig.port.url.rpartition(':')[2]}::SOCKET"
    options = {"read_termination": "\n", "write_termination": "\n", "timeout": 20_000}
    with pyvisa.ResourceManager("@py").open_resource(name, **options) as device:
        assert device.query("*IDN?").startswith("triprobe,")
        device.write("SENS:FREQ 9.5 GHz")
        assert complex(*device.query_ascii_values("READ?")) == pytest.approx(LOAD, abs=3e-3)
        device.write("SWE:POIN 3;:INIT")
        assert device.query("*OPC?") == "1"
        assert len(device.query_ascii_values("TRAC?")) == 6
        assert device.query("SYST:ERR?") == '0,"No error"'


@pytest.mark.parametrize(
    "command",
    [
        "SENS:FREQ 10400001001", "sense:frequency 10.400001001e9", ":FREQ:CW 10.400001001GHz",
        "Freq\t10400.001001 mhz", "FREQ +1.0400001001E+7KHZ\r",
        "*CLS;SENS:AVER:COUN 8;:FREQ 10400001001",
    ],
)  # fmt: skip
def test_every_spelling_sets_the_frequency_to_one_hertz(ask, command):
    assert ask(command + "\nSENS:FREQ?;:SYST:ERR?") == '10400001001;0,"No error"'


def test_a_semicolon_keeps_the_path_and_reset_restores(ask):
    assert ask("FREQ:STAR 9GHZ;STOP 11GHZ;*OPC?;CENT?;SPAN?") == "1;10000000000;2000000000"
    assert ask("*RST;FREQ:STAR?;:SWE:POIN? MAX;:CAL:SEL?") == '8200000000;401;"virtual"'


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("NONSENSE", -113), ("SENS:FREQU 1e10", -113), ("FREQ", -109), ("FREQ 1e10,2", -108),
        ("FREQ ten", -104), ("FREQ 10 V", -131), ("FREQ 1e999", -123), ("FREQ 6.1GHZ", -222),
        ("FREQ 30GHZ", -222), ("SWE:POIN 402", -222), ("ADC:TYPE X", -224),
        ("\xff\x00\x04", -101), ("A" * 5000, -363), ('CAL:SEL "../x"', -257),
        ('CAL:SEL "no"', -256), ('SYST:ECHO? "a', -151), ('MMEM:DATA? "../settings.json",0', -257),
    ],
    ids=lambda value: ascii(value)[:20],
)  # fmt: skip
def test_a_bad_line_queues_the_standard_code_and_the_next_works(ask, line, code):
    assert ask(line + "\nFREQ?") == "10000000000"
    assert ask("SYST:ERR?").startswith(f'{code},"')
    assert ask("SYST:ERR?") == '0,"No error"'


def test_the_queue_overflows_as_the_standard_says(ask):
    assert ask("X\n" * 20 + "SYST:ERR:COUN?;*ESR?;*ESR?") == "16;32;0"
    assert [ask("SYST:ERR?") for _ in range(16)][-1] == '-350,"Queue overflow"'


def test_text_stays_text(instrument):
    assert instrument.query('SYST:ECHO? "a;b ""c"" *RST"') == '"a;b ""c"" *RST"'
    with pytest.raises(TriprobeError, match="one line"):
        instrument.query("*CLS\n*RST")
    with pytest.raises(InstrumentError, match="no slot"):
        instrument.pull('x";*RST;"')


def test_an_abandoned_reply_leaves_replies_in_step(rig, attach):
    """LibreVNA 101."""
    instrument = attach(rig)
    instrument._connection.link.send("DISP:DATA?\nDISP:DATA?\nSENS:FREQ 9")
    assert instrument.query("*RST;*OPC?") == "1"
    assert instrument.query("SENS:FREQ?") == "10000000000"


def test_seeded_fuzzing_finds_no_crash_or_hang(start):
    rng, rig = random.Random(7), start()
    headers = [name.replace("[", "").replace("]", "") for name in scpi_patterns()]
    values = [
        "0", "1", "-1", "2", "1e40", "1e-40", "9" * 59, "MAX", "MIN", "DEF", "ON", "A",
        '"a"', '""', "'", '"virtual"', "10GHZ", "1MM", ".", "e", "#H1F", "ADF4351", "SWE", "WR-3",
        '"0000c07f0000807f000080ff"', "0.5", "MAN", "DISP", "PERM", "press", "TEM",
    ]  # fmt: skip
    with raw_port(rig) as port:
        for _ in range(3000):
            line = (
                f"{rng.choice(headers)} {','.join(rng.choices(values, k=rng.choice((0, 1, 1, 2))))}"
            )
            if rng.random() < 0.2:
                at = rng.randrange(len(line))
                line = (
                    line[:at] + rng.choice(";:?*\"' ,\x00\x7f\xe9") + line[at + rng.randrange(2) :]
                )
            # Settings that are valid, but make each reading take seconds, are taken back.
            quick = ":ABOR;:AVER:COUN 1;MAIN 0;:SOUR:SETT 0;:SYST:ECHO? done;FAUL?\n"
            port.write(line.encode("latin-1") + b"\n" + quick.encode())
            while b'"done";' not in (reply := port.readline()):
                assert reply
            assert reply.endswith(b'"done";""""""\n'), line
