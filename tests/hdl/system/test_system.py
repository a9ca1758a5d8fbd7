"""The ulx3s design at its pins."""

from dataclasses import replace

import numpy as np
import pytest

from mwave.boards.targets import BOARDS
from mwave.golden.packets import Decoder, encode
from mwave.hdl.system.system import LEDS
from mwave.sim.board import CLOCK_HZ, BoardSimulation, slowed
from mwave.spec.link import REQUEST, RESPONSE, Kind
from mwave.spec.registers import REGISTERS, Access, Mode
from mwave.spec.stimulator import STOP_LATENCY, Fault
from tests.sim.memories import unkind_memories

pytestmark = pytest.mark.slow

US = CLOCK_HZ // 1_000_000
SETTINGS = {
    **{"framer.sync": 1, "framer.length": 60, "framer.period": 80, "framer.rail": 30000},
    **{"canceller.method": 1, "canceller.order": 2, "canceller.iterations": 1},
    **{"electrode.cycle": 40, "electrode.hum": 65535, "electrode.wild": 65535},
    "controller.implausible": 2**18 - 1,
    **{"stimulator.period_us": 40_000, "orders.1.width_us": 250, "orders.1.amplitude": 77},
    "sample_period": CLOCK_HZ // 2000,
}


class Bench(BoardSimulation):
    """Keeps what channel 1's two phases did on every clock."""

    def __init__(self):
        noise = np.random.default_rng(0).integers(-50, 50, 5000)
        super().__init__(slowed(BOARDS["ulx3s"].system), signal=noise, fs=2000)
        self.watch = ["stage__positive", "stage__negative"]

    def reset(self):
        super().reset()
        self.phases, self.decoder = [[], []], Decoder(RESPONSE)

    def run(self, clocks, sent=b""):
        packets = self.decoder.feed(self.exchange(sent, clocks=clocks))
        for kept, name in zip(self.phases, self.watch, strict=True):
            kept.append(self.seen[name] >> 1 & 1)
        return packets["value"][packets["reply"] == 1].tolist()

    def ask(self, name, value=None):
        kind = Kind.READ if value is None else Kind.WRITE
        request = encode(REQUEST, kind=kind, address=REGISTERS[name].address, data=value or 0)
        [reply] = self.run(1500, request)
        return reply

    def arm(self, mode=Mode.LIVE):
        for name, value in {**SETTINGS, "mode": mode, "arm": 1}.items():
            assert self.ask(name, value) == value

    def until_a_pulse(self):
        limit = self.pins.clock + 100_000 * US
        while not self.pins["stage__positive"]:
            assert self.pins.clock < limit
            self.run(40 * US)

    def widths(self):
        """Of each positive phase, and of each negative one, in microseconds."""
        edges = [np.flatnonzero(np.diff(np.concatenate(kept))) for kept in self.phases]
        return [((each[1::2] - each[::2]) / US).tolist() for each in edges]

    @property
    def leds(self):
        return {name for name, _ in LEDS if LEDS.from_bits(self.pins["leds"])[name]}


@pytest.fixture(scope="module")
def built():
    with unkind_memories():
        return Bench()


@pytest.fixture
def bench(built):
    built.reset()
    return built


def test_every_setting_in_the_table_is_there_with_the_bits_that_the_build_needs(bench):
    settings = [each for each in REGISTERS.values() if each.access is Access.SETTING]
    kept = {each.name: bench.ask(each.name, 2**32 - 1).bit_length() for each in settings}
    slowest = replace(BOARDS["ulx3s"].system.converter, clock_hz=CLOCK_HZ).periods[-1]
    expected = {each.name: each.bits for each in settings} | {"sample_period": slowest.bit_length()}
    expected |= {"framer.length": 10, "framer.blank": 10, "framer.settle": 11}
    # Only a build for an ADS1298 or ADS1299 has these.
    expected |= {name: 0 for name in kept if name.startswith("converter.")}
    expected |= {each.name: 0 for each in settings if each.loop} | {"more_loops": 0}
    assert kept == expected


def test_the_error_counters_stop_at_their_top_and_light_an_led(bench):
    bench.run(1, b"\x80" * 300 + encode(REQUEST, kind=Kind.SAMPLE, address=[0, 5, 0]))
    assert [bench.ask("errors.damaged"), bench.ask("errors.refused")] == [255, 3]
    assert bench.leds == {"error"}
    bench.ask("clear_errors", 1)
    assert (bench.ask("errors.damaged"), bench.leds) == (0, set())


def test_a_silent_host_ends_stimulation_and_damaged_packets_are_silence(bench):
    bench.arm()
    assert {"running", "live", "armed"} <= bench.leds
    for _ in range(7):
        bench.run(80_000 * US, b"\x01\x80")
    assert bench.ask("status.faults") == Fault.HOST
    positive, negative = bench.widths()
    assert positive == negative == [250] * len(positive)
    assert len(positive) in (12, 13)  # Half a second's worth.
    assert "fault" in bench.leds


def test_stopping_lets_a_pulse_finish_and_going_live_does_not_arm_again(bench):
    bench.arm()
    bench.until_a_pulse()
    assert bench.pins["stage__amplitude"] == 77 * 3 // 16 << 8
    bench.ask("mode", Mode.STOP)
    bench.ask("mode", Mode.LIVE)
    bench.run(45_000 * US)
    assert bench.widths() == [[250], [250]]
    assert (bench.ask("arm"), bench.ask("status.armed")) == (1, 0)


def test_a_replay_cannot_be_armed(bench):
    bench.arm(Mode.REPLAY)
    assert bench.ask("status.armed") == 0


def test_the_stop_pin_cuts_a_pulse_and_its_fault_outlasts_a_restart(bench):
    bench.arm()
    bench.until_a_pulse()
    bench.pins["stop"] = 1
    bench.run(STOP_LATENCY)
    assert bench.pins["stage__positive"] == bench.pins["stage__amplitude"] == 0
    bench.pins["stop"] = 0
    for name in ("mode", "arm", "clear_errors"):
        bench.ask(name, 0)
    assert bench.ask("status.faults") == Fault.STOP
    bench.ask("clear_faults", 1)
    assert bench.ask("status.faults") == Fault.STOP
    bench.ask("clear_stop", 1)
    assert bench.ask("status.faults") == 0


def test_a_command_reaches_the_sequencer(bench):
    bench.ask("stimulator.sequenced", 1)
    bench.arm()
    assert bench.ask("status.row") == 0
    bench.ask("command", 0)
    assert bench.ask("status.row") == 1
