"""The model behind `--port sim`, held to the simulated gates."""

from dataclasses import replace

import numpy as np
import pytest

import mwave
from mwave.api.session import bench
from mwave.boards.targets import find
from mwave.golden.board import Sensed
from mwave.golden.chain.model import frame_bounds
from mwave.link import Board
from mwave.link.model import ModelBoard
from mwave.sim import board
from mwave.spec.canceller import CancellerSettings
from mwave.spec.registers import REGISTERS, Access
from mwave.spec.stimulator import Fault, Order
from tests.sim.memories import unkind_memories

pytestmark = pytest.mark.slow
FS, PERIOD = 2000, 80
#: These count time or clocks, which the two do not share.
TIMED = {"build.clock_hz", "sample_period", "accepted", "samples", "heartbeat"}


class Gates:
    """The simulated gates as an open port. Like the model's, their time waits for the host."""

    port = "gates"

    def __init__(self):
        rng, at = np.random.default_rng(1), np.arange(2 * FS)
        noise = rng.normal(size=len(at)) * np.where(at < 0.8 * FS, 12, 200)
        params = board.slowed(find("ulx3s").system)
        self.simulation = board.BoardSimulation(params, signal=noise.astype(np.int16), fs=FS)
        self.reset()

    def reset(self):
        self.simulation.reset()
        self._unread = b""

    @property
    def in_waiting(self):
        return len(self._unread)

    def write(self, sent):
        self._unread += self.simulation.exchange(
            sent, clocks=20_000 if self.simulation.live else 1500
        )

    def read(self, size):
        if not self._unread:
            self.write(b"")
        taken, self._unread = self._unread[:size], self._unread[size:]
        return taken

    def close(self):
        pass


class Replaying(ModelBoard):
    """The model, given the samples that the gates took in place of a muscle's."""

    def __init__(self, periods):
        super().__init__()
        self._periods = iter(periods)

    def _sense(self, pulses):
        return Sensed(next(self._periods)[None])


@pytest.fixture(scope="module")
def built():
    with unkind_memories():
        return Gates()


@pytest.fixture
def gates(built):
    built.reset()
    return built


@pytest.fixture
def loop(pytestconfig):
    """Two channels, and a method that is in time on the simulation's slow clock."""
    found = mwave.read_settings(pytestconfig.rootpath / "tests/promises/stored/loop-1.json")
    settings = replace(
        found.settings,
        canceller=CancellerSettings(method="gs", order=2, length=found.settings.framer.length),
        orders=(found.settings.orders[0], Order(), Order(width_us=60, amplitude=40), Order()),
        limit_ms=320,
    )
    return replace(found, settings=settings)


def registers(host):
    readable = (
        x for x in REGISTERS.values() if x.access is not Access.COMMAND and x.loop < host.loops
    )
    return {x.name: host.read(x.name) for x in readable if x.name not in TIMED}


def test_every_register_reads_the_same_through_arming_a_refusal_a_stop_and_its_end(gates, loop):
    def story(port, wait, press):
        with Board(port) as host:
            yield registers(host)
            host.load(loop)
            wait()
            yield registers(host)
            host.arm()
            with pytest.raises(ValueError, match="refused"):
                host.write("orders.2.amplitude", 41)
            host.write("orders.2.amplitude", 39)
            press()
            wait()
            host.clear_faults(stop=True)
            assert host.faults() == Fault.STOP
            # The gates fire while the host talks to them, and the model only when it is advanced.
            yield registers(host) | {"events.count": None}
            host.stop()
            yield registers(host)

    model = ModelBoard()
    modelled = story(model, lambda: model.advance(0.04), lambda: model.inject("stop"))
    real = story(
        gates,
        lambda: gates.write(b""),
        lambda: gates.simulation.mishaps.add("stop"),
    )
    for ours, theirs in zip(list(modelled), list(real), strict=True):
        assert ours == theirs


def test_the_same_samples_give_the_same_results_and_pulses(gates, loop):
    def follow(host, count, wait=lambda: None):
        batches = []
        while not batches or batches[-1].first < count:
            wait()
            batches.append(host.poll())
        records = np.hstack([each.records[0] for each in batches])
        told = [replace(one, sample=0) for each in batches for one in each.decisions]
        return records, [pulse for each in batches for pulse in each.pulses], told

    with Board(gates) as host:
        host.load(loop)
        host.arm()
        records, pulses, told = follow(host, 1.45 * FS)
    starts = frame_bounds(records)[0]
    model = Replaying(np.split(records["raw"], starts))
    with Board(model) as host:
        host.load(loop)
        model.advance(PERIOD / FS)
        host.arm()
        ours, our_pulses, we_told = follow(host, starts[-4], lambda: model.advance(PERIOD / FS))

    assert ours["valid"].sum() > FS / 2 and ours.tobytes() == records[: len(ours)].tobytes()
    assert our_pulses[0].amplitude < 25 and max(pulse.width_us for pulse in our_pulses) > 200
    assert we_told == told[: len(we_told)] and we_told[-1].limited and we_told[-1].active
    assert sum(pulse.width_us > 100 for pulse in pulses) == 8
    for one, other in zip(our_pulses, pulses, strict=False):
        # The model's periods start with a sample. Those of the gates start anywhere between two.
        assert replace(one, sample=other.sample) == other and abs(one.sample - other.sample) <= 1


def test_a_run_on_the_gates_records_what_their_pins_did(gates, loop, tmp_path, monkeypatch):
    monkeypatch.setattr(bench, "_SETTLING_S", 0.01)
    made = mwave.run_loop(loop, gates, tmp_path / "x.edf", seconds=0.4)
    found = mwave.read_recording(made.path)
    widths, amplitudes = (found.channel(name).values for name in ("width_us", "amplitude"))
    on_pins = [(each.width_us, each.amplitude) for each in gates.simulation.probe.pulses]
    assert list(zip(widths[widths > 0], amplitudes[widths > 0], strict=True)) == on_pins
    assert (made.samples, made.pulses > 5, made.faults) == (800, True, ())
