"""Checks of the converter. All but the first two are for an ADS1298 or ADS1299."""

import contextlib

import numpy as np

from mwave.spec import ads129x
from mwave.spec.ads129x import Address, Chip, Input, State
from mwave.spec.interlocks import USABLE

from .report import Failure, Skipped
from .subject import FRAME, Subject

#: How long the rate is measured for, in seconds. A simulation keeps exact time, and needs less.
_RATE_S, _SIMULATED_RATE_S = 2.0, 0.05
#: A crystal is within 0.01% of its rate. The rest is for the computer's own clock.
_RATE_TOLERANCE = 0.002
#: Samples from which noise is measured, to within about 5%.
_NOISE_SAMPLES = 200
#: The data sheets give the test signal to 2%, and the offset tracker takes a little more.
_TEST_TOLERANCE = 0.05
#: Samples in which the chip's filter follows an edge.
_EDGE = 4
#: The digital supply that the FPGA's pins need, in volts.
_DIGITAL_VOLTS = (3.0, 3.6)
#: The share by which the chip's own reading of a supply may be out.
_SUPPLY_TOLERANCE = 0.02


def converter(subject: Subject) -> str:
    """Whether it answers. A chip that keeps a register wrongly does, and fails the next check."""
    board = subject.board
    name = board.front_end.name.upper()
    try:
        subject.start()
    except RuntimeError:
        if not board.front_end.chip or board.read("converter.state") != State.MISWRITTEN:
            raise
    if board.front_end.chip:
        return f"the {name} answers, and its ID reads {board.read('converter.identity'):#04x}"
    raw = subject.listen(2 * FRAME)["raw"][0]
    if raw.min() == raw.max() or not any(int(sample) in USABLE for sample in raw):
        raise Failure(
            f"the {name} gives nothing but {raw[-1]}",
            "It is unplugged or unpowered, or its amplifier is at a rail: check its wires",
        )
    return f"the {name} gives samples from {raw.min()} to {raw.max()}"


def rate(subject: Subject) -> str:
    board, clock = subject.board, subject.clock
    if clock is None:
        raise Skipped("a simulation behind a pseudo-terminal does not keep this computer's time")
    fs = subject.start()

    def count() -> tuple[int, float, float]:
        asked = clock()
        return board.read("accepted"), asked, clock()

    first, *began = count()
    subject.listen(round(fs * (_SIMULATED_RATE_S if subject.simulated else _RATE_S)))
    last, *ended = count()
    samples = (last - first) % 2**16
    # Each count was made at some moment between its question and its reply.
    least, most = (samples - 1) / (ended[1] - began[0]), (samples + 1) / (ended[0] - began[1])
    found = f"{least:.0f} to {most:.0f} samples a second by this computer's clock, for {fs:g}"
    if not least * (1 - _RATE_TOLERANCE) <= fs <= most * (1 + _RATE_TOLERANCE):
        raise Failure(
            found,
            "The board's clock is not what the bitstream was built for, so pulse widths would be "
            "wrong too. Check that it was built for this board",
        )
    return found


def _chip(subject: Subject) -> Chip:
    assert subject.board.front_end.chip
    return subject.board.front_end.chip


def _channels(which: np.ndarray) -> str:
    numbers = np.flatnonzero(which)
    return f"channel{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def _register_name(address: int) -> str:
    if 0 <= address - Address.CH1SET < ads129x.CHANNELS:
        return f"CH{address - Address.CH1SET + 1}SET"
    return Address(address).name


def registers(subject: Subject) -> str:
    board, chip, held = subject.board, _chip(subject), []
    with contextlib.suppress(RuntimeError):  # What the chip holds tells why it does not start.
        subject.start()
    board.stop()
    for address in range(chip.value.registers):
        board.write("converter.address", address)
        held.append(board.read("converter.register"))
    subject.facts["chip registers"] = bytes(held).hex(" ")
    for address, wanted in board.front_end.settings().written(chip).items():
        if (held[address] ^ wanted) & ~ads129x.UNCHECKED_BITS.get(address, 0):
            raise Failure(
                f"{_register_name(address)} reads {held[address]:#04x}, not {wanted:#04x}",
                "Connect nobody. Shorten the wires of SCLK, DIN and DOUT, run a ground beside "
                "them, and if that does not help, replace the chip",
            )
    return f"all {len(held)} were read, and hold what was written"


def _microvolts(subject: Subject, measured: Input, count: int) -> np.ndarray:
    subject.start(input=measured)
    return 1e6 * (subject.board.front_end.step_volts or 0) * subject.listen(count)["raw"]


def noise(subject: Subject) -> str:
    rms = _microvolts(subject, Input.SHORTED, _NOISE_SAMPLES).std(axis=1)
    most = 1e6 * _chip(subject).value.noise_volts
    found = f"{' '.join(f'{each:.2f}' for each in rms)} uV RMS with shorted inputs"
    if (rms > most).any():
        raise Failure(
            f"{found}, which is over {most:g} on {_channels(rms > most)}",
            "The analogue supply or the reference is noisy. Try a battery, and check the "
            "capacitors on VREFP and VCAP1",
        )
    return found


def test_signal(subject: Subject) -> str:
    """The height of an edge of the square wave. The offset tracker bends what lies between them."""
    signal = _microvolts(subject, Input.TEST_SIGNAL, ads129x.TEST_SIGNAL_SAMPLES + 3 * _EDGE)
    heights = np.abs(signal[:, _EDGE:] - signal[:, :-_EDGE]).max(axis=1)
    wanted = 2e6 * ads129x.TEST_SIGNAL_SHARE * _chip(subject).value.reference_volts
    found = f"{' '.join(f'{each:.0f}' for each in heights)} uV peak to peak, for {wanted:.0f}"
    if (wrong := np.abs(heights / wanted - 1) > _TEST_TOLERANCE).any():
        raise Failure(
            f"{found}, so wrong on {_channels(wrong)}",
            "On every channel, that is a supply or the reference. On some, it is a damaged "
            "amplifier: leave those unused, or replace the chip",
        )
    return found


def supplies(subject: Subject) -> str:
    """The first channel then measures half the analogue supply, and the third a quarter of DVDD."""
    part, found = _chip(subject).value, []
    for name, channel, share, (least, most) in (
        ("analogue", 0, 1 / 2, part.analogue_volts),
        ("digital", 2, 1 / 4, _DIGITAL_VOLTS),
    ):
        subject.start(input=Input.SUPPLIES, gain=1, channel=channel)
        subject.listen(1)
        scale = 2 ** (ads129x.BITS - 1)
        code = (subject.board.read("converter.code") + scale) % (2 * scale) - scale
        volts = code / scale * part.reference_volts / share
        found.append(f"{name} {volts:.2f} V")
        if not least * (1 - _SUPPLY_TOLERANCE) <= volts <= most * (1 + _SUPPLY_TOLERANCE):
            raise Failure(
                f"the {name} supply reads {volts:.2f} V, and must be {least:g} to {most:g}",
                "Check its regulator, its jumpers and the battery",
            )
    return ", ".join(found)
