"""The driver in Verilator at 100 MHz, with the data sheets' model on its pins."""

import math

import numpy as np
import pytest

from mwave.golden.ads129x import ADS129x
from mwave.hdl.converter.ads129x import CONVERSION, Ads129x
from mwave.sim.harness import Simulation
from mwave.spec.ads129x import (
    DROPPED_BITS,
    FS,
    Chip,
    FrontEndParams,
    FrontEndSettings,
    Input,
    State,
)

CLOCK_HZ = 100_000_000
PERIOD = CLOCK_HZ // FS
SLOT = PERIOD / 128
OUTPUTS = ("clk", "cs_n", "sclk", "din")


def volts(number):
    return np.random.default_rng(number).uniform(-0.15, 0.15, 8)


class Bench:
    """``part`` is on the pins. It can be changed, or be None for a cable that was pulled."""

    def __init__(self, chip, part, *, cold=False, clock_ns=10, **settings):
        waits = {} if cold else {"power_up_samples": 1, "reference_samples": 1}
        self.sim = Simulation(Ads129x(FrontEndParams(chip=chip, clock_hz=CLOCK_HZ, **waits)))
        self.sim["settings"] = {"gain": chip.gain_code(chip.value.usual_gain), **settings}
        self.chip, self.part, self.words, self._clock_ns = chip, part, [], clock_ns
        self._pins, self._rng = 0b0010, np.random.default_rng(0)

    @property
    def state(self):
        return State(self.sim["state"])

    def run(self, samples):
        """The chip's answers arrive up to 200 ns late, and DOUT is noise when it is not valid."""
        sim, end = self.sim, self.sim.clock + round(samples * PERIOD)
        while sim.clock < end:
            # CS falls only as a slot begins, so while it is high a whole slot can pass at once.
            begun = math.ceil(math.ceil((sim.clock + 13) / SLOT) * SLOT) - 12
            self._step(max(begun - sim.clock, 1) if self._pins & 2 or not self.part else 20)

    def until(self, state, samples=14):
        for _ in range(samples):
            self.run(1)
            if self.state is state:
                return
        raise AssertionError(f"the state is {self.state!r}")

    def _step(self, clocks):
        sim, part, first = self.sim, self.part, self.sim.clock
        watch = [*(f"pins__{name}" for name in OUTPUTS), "o__valid", "o__payload"]
        seen = sim.run({}, watch=watch, clocks=clocks)
        pins = sum(seen[name] << n for n, name in enumerate(watch[:4])).astype(int)
        for at in np.flatnonzero(np.diff(pins, prepend=self._pins)).tolist() if part else ():
            levels = {name: bool(pins[at] >> n & 1) for n, name in enumerate(OUTPUTS)}
            part.drive(self._clock_ns * (first + at), **levels)
        self._pins = int(pins[-1])
        for at in np.flatnonzero(seen["o__valid"]):
            self.words.append((first + at, CONVERSION.from_bits(int(seen["o__payload"][at]))))
        bit = part.dout(self._clock_ns * sim.clock) if part else 0
        sim["pins__dout"] = self._rng.integers(2) if bit is None else bit
        sim["pins__drdy_n"] = part.drdy_n if part else 1

    def rows(self, count):
        """Run for this many whole rows. Returns each one's last clock, and its conversions."""
        self.words = []
        self.run(count + 1)
        first = [word.channel for _, word in self.words].index(0)
        rows = [self.words[first + 8 * n :][:8] for n in range(count)]
        assert all([word.channel for _, word in row] == list(range(8)) for row in rows)
        return [(row[-1][0], [word for _, word in row]) for row in rows]

    def check(self, gain, count=2, used=range(8)):
        """The next rows are the part's, and the host's step turns them back into volts."""
        rows = self.rows(count)
        assert set(np.diff([clock for clock, _ in rows])) == {PERIOD}
        for clock, words in rows:
            number = sum(time < 10 * clock for time, _ in self.part.frames) - 1
            time, codes = self.part.frames[number]
            assert 10 * clock - time < 130_000
            assert [(word.code, word.missing) for word in words] == [(code, 0) for code in codes]
            measured = np.array(codes) * self.chip.step_volts(gain) / 2**DROPPED_BITS
            assert measured[used] == pytest.approx(volts(number)[used], abs=1e-6)
        return rows


def running(chip, **settings):
    bench = Bench(chip, ADS129x(str(chip), volts, warm=True), **settings)
    bench.until(State.RUNNING)
    return bench


@pytest.mark.parametrize(
    "chip", [Chip.ADS1299, pytest.param(Chip.ADS1298, marks=pytest.mark.slow)], ids=str
)
def test_it_sets_the_chip_up_within_every_limit_and_reads_its_volts_and_electrodes(chip):
    bench = running(chip, unused=0b0100_0000, bias=0b11)
    assert all(word.missing for _, word in bench.words[:-8])
    assert bench.sim["identity"] == bench.part.registers[0]
    assert bench.part.registers[0x0D:0x11] == [3, 3, 0xBF, 0xBF]
    bench.part.electrodes_off = (0b0000_0001, 0b1000_0100)
    rows = bench.check(chip.value.usual_gain, used=[0, 1, 2, 3, 4, 5, 7])
    assert [word.lead_off for word in rows[-1][1]] == [1, 0, 1, 0, 0, 0, 1, 1]

    bench.sim["settings"] = {"gain": chip.gain_code(2)}
    bench.run(0.01)
    assert bench.state is State.STARTING
    bench.until(State.RUNNING)
    bench.check(2)


@pytest.mark.slow
def test_a_pulled_chip_gives_missing_samples_on_time_and_one_that_returns_is_set_up_again():
    bench = running(Chip.ADS1299)
    [(last, _)] = bench.rows(1)
    bench.part = None
    rows = bench.rows(4)
    assert bench.state is State.ABSENT
    assert all(word.missing for _, words in rows for word in words)
    assert {(clock - last) % PERIOD for clock, _ in rows} == {0}

    while not bench._pins & 2:
        bench.run(0.1)
    bench.part = ADS129x("ads1299", volts, warm=True)
    bench.part._clk = bool(bench._pins & 1)
    bench.until(State.RUNNING)
    bench.check(12)


def test_the_other_chip_is_named_and_is_never_written_to():
    bench = Bench(Chip.ADS1299, ADS129x("ads1298", volts, warm=True))
    bench.until(State.FOREIGN)
    assert bench.sim["identity"] == 0x92
    assert bench.part.registers == ADS129x("ads1298", volts).registers


class Stuck(ADS129x):
    """One bit of one register is written upside down."""

    def _write(self, address, value):
        super()._write(address, value)
        self.registers[address] ^= self.bit if address == self.address else 0


@pytest.mark.parametrize(
    ("address", "bit"),
    [
        (0x04, 0x08),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [(1, 1), (2, 16), (3, 8), (9, 16)]
        ),
    ],
)
def test_a_wrong_bit_is_shown_and_no_lead_off_current_flows(address, bit):
    part = Stuck("ads1299", volts, warm=True)
    part.address, part.bit = address, bit
    bench = Bench(Chip.ADS1299, part, address=address)
    bench.until(State.MISWRITTEN)
    assert bench.sim["read_back"] == FrontEndSettings(gain=5).written(Chip.ADS1299)[address] ^ bit
    assert part.registers[0x0F:0x11] == [0, 0]
    assert not part.frames


@pytest.mark.parametrize(
    ("measured", "expected"),
    [
        (Input.TEST_SIGNAL, [-4.5 / 2400] * 8),
        pytest.param(Input.SHORTED, [0] * 8, marks=pytest.mark.slow),
        pytest.param(Input.SUPPLIES, [2.5] * 2 + [0.825] * 2 + [2.5] * 4, marks=pytest.mark.slow),
    ],
)
def test_the_chip_measures_itself_as_the_specification_says(measured, expected):
    bench = running(Chip.ADS1299, gain=0, input=measured)
    written = FrontEndSettings(input=measured).written(Chip.ADS1299)
    assert {address: bench.part.registers[address] for address in written} == written
    [(_, words)] = bench.rows(1)
    assert [4.5 * word.code / 2**23 for word in words] == pytest.approx(expected, abs=1e-6)


class Fast(ADS129x):
    """On its own oscillator, which is within the half percent that the data sheet allows."""

    def _convert(self):
        super()._convert()
        self._next_frame -= 5


class Headless(ADS129x):
    def _convert(self):
        super()._convert()
        self._out[1] = len(self.frames) < 3


class NeverReady(ADS129x):
    """Its DRDY wire is cut."""

    drdy_n = property(lambda self: True, lambda self, level: None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "state"),
    [(Fast, State.UNLOCKED), *((each, State.ABSENT) for each in (Headless, NeverReady))],
)
def test_a_chip_that_cannot_be_trusted_is_dropped(kind, state):
    bench = Bench(Chip.ADS1299, kind("ads1299", volts, warm=True))
    bench.until(state)
    assert all(word.missing for _, word in bench.words[-8:])


def test_the_model_catches_a_driver_that_does_not_wait_or_is_clocked_too_fast():
    with pytest.raises(RuntimeError, match="tPOR"):
        Bench(Chip.ADS1299, ADS129x("ads1299", volts)).run(2)
    with pytest.raises(RuntimeError, match="tCLK"):
        Bench(Chip.ADS1299, ADS129x("ads1299", volts, warm=True), clock_ns=9).run(1)


@pytest.mark.slow
def test_from_power_up_no_sample_is_given_before_the_chip_and_its_reference_are_ready():
    bench = Bench(Chip.ADS1299, ADS129x("ads1299", volts), cold=True)

    for _ in range(255):
        bench._step(PERIOD)
    bench.until(State.RUNNING, samples=320)
    bench.check(12)
