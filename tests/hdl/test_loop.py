from dataclasses import replace

import numpy as np
import pytest

from mwave.golden.loop import Model, order_clocks
from mwave.golden.muscle import Limb, Muscle
from mwave.hdl.chain import SAMPLE
from mwave.sim.loop import SimulatedLoop
from mwave.sim.words import pack
from mwave.spec.canceller import CancellerParams, CancellerSettings
from mwave.spec.controller import ControllerSettings, ElectrodeSettings
from mwave.spec.framer import FramerParams, FramerSettings
from mwave.spec.governor import TrainSettings
from mwave.spec.interlocks import Blindness, Ceiling
from mwave.spec.loop import RECOVERY, LoopParams, LoopSettings, Modulation
from mwave.spec.stimulator import Fault, Order, StimulatorParams, StimulatorSettings

FS, CLOCK_HZ, PERIOD = 2000, 250_000, 80
PARAMS = LoopParams(
    canceller=CancellerParams(methods=("subspace",), max_order=2, max_length=128),
    framer=FramerParams(max_length=128, detector=False),
    stimulator=StimulatorParams(clock_hz=CLOCK_HZ, converter_timeout_us=50_000, ramp_ms=100),
)
SETTINGS = LoopSettings(
    framer=FramerSettings(
        sync="trigger", length=75, period=PERIOD, blank=12, settle=90, offset_shift=7, rail=32_000
    ),
    canceller=CancellerSettings(method="subspace", order=2, length=75),
    controller=ControllerSettings(on=500, off=400, gain=6000, implausible=12_000),
    electrode=ElectrodeSettings(cycle=33, flat=2, hum=40, wild=3000),
    stimulator=StimulatorSettings(),
    orders=(Order(amplitude=100), Order(), Order(width_us=200, amplitude=255), Order(width_us=40)),
)


@pytest.fixture(scope="module")
def hardware():
    """Elaborating takes seconds, so the tests share one loop and reset it."""
    with SimulatedLoop(PARAMS, SETTINGS) as loop:
        yield loop


def spoil(period, samples, times):
    """Each kind of bad frame once, far enough apart for the loop to come back between."""
    bad = {
        24: np.where(np.arange(PERIOD) == 50, 32767, samples),
        48: 0 * samples,
        72: 900 * np.sin(2 * np.pi * 60 * times),
        96: samples + 9000 * (np.arange(PERIOD) > 55) * (-1) ** np.arange(PERIOD),
    }
    return bad.get(period, samples).astype(np.int16)


def by_amplitude():
    law = replace(SETTINGS.controller, baseline=40, full=1000, gain=30_000, slew=90)
    ceilings = (*SETTINGS.ceilings[:3], Ceiling(width_us=32, amplitude=150))
    return replace(
        SETTINGS,
        ceilings=ceilings,
        controller=law,
        controlled=0b1100,
        modulation=Modulation.AMPLITUDE,
    )


@pytest.mark.parametrize("settings, periods", [(SETTINGS, 144), (by_amplitude(), 24)])
def test_pulses_results_and_status_equal_the_model(hardware, settings, periods):
    hardware.start(settings)
    model, muscle = Model(PARAMS, settings), Muscle(FS, PERIOD / FS)
    recovering, active = [], []
    for period in range(periods):
        pulses = model.pulse()
        assert hardware.pulse() == pulses, period
        times = muscle.times()
        samples = spoil(period, muscle.period(pulses[0], 1.0), times)
        results, status = model.run(samples, lead_off=period == 120)
        found = hardware.run(samples, lead_off=period == 120)
        assert (found[0].tobytes(), found[1]) == (results.tobytes(), status), period
        recovering += [period] * status.recovering
        active += [period] * status.active
    bad = range(24, periods, 24)
    assert recovering == [period + n for period in bad for n in range(RECOVERY)]
    assert {period - 1 for period in (*bad, periods)} <= set(active)


STAYS_BAD = {
    Blindness.LEAD_OFF: lambda samples: samples,
    Blindness.NO_SIGNAL: lambda samples: 32767 - samples % 8,
    Blindness.LOOSE: lambda samples: 0 * samples,
    Blindness.REJECTED: lambda samples: np.where(np.arange(PERIOD) == 50, 32767, samples),
}


@pytest.mark.parametrize("cause", STAYS_BAD, ids=lambda cause: cause.name)
def test_input_that_stays_bad_is_never_valid_and_ends_in_a_fault(hardware, cause):
    settings = replace(SETTINGS, framer=replace(SETTINGS.framer, settle=1))
    hardware.start(settings)
    model, muscle = Model(PARAMS, settings), Muscle(FS, PERIOD / FS)
    for period in range(21):
        pulses, bad = model.pulse(), period >= 10
        assert hardware.pulse() == pulses and pulses[0].amplitude, period
        samples = muscle.period(pulses[0], 0.0)
        samples = (STAYS_BAD[cause](samples) if bad else samples).astype(np.int16)
        lead_off = bad and cause is Blindness.LEAD_OFF
        results, status = model.run(samples, lead_off=lead_off)
        found = hardware.run(samples, lead_off=lead_off)
        assert (found[0].tobytes(), found[1]) == (results.tobytes(), status), period
        assert period < 9 or period == 10 or results["valid"].any() != bad
    assert hardware.pulse() == model.pulse() == (Order(),) * 4
    assert hardware.faults == model.faults == Fault.CONVERTER
    assert hardware.blindness == model.blindness and cause in model.blindness


def until_a_fault(hardware, model, limb, intents, periods):
    """Each period's pulses and statuses, which the pins and the model agree on."""
    story = []
    for period in range(periods):
        pulses = model.pulse()
        assert hardware.pulse() == pulses, period
        found = [(each.faults, each.blindness, each.culprits) for each in (hardware, model)]
        assert found[0] == found[1], period
        if model.faults:
            break
        muscles = len(limb.muscles)
        samples = np.squeeze(limb.period(pulses[:muscles], intents(period)))
        assert hardware.run(samples)[0].tobytes() == model.run(samples)[0].tobytes(), period
        assert hardware.statuses == model.statuses, period
        story.append(([pulse.width_us for pulse in pulses], model.statuses))
    return story


@pytest.mark.parametrize(
    ("trouble", "most_s", "fault", "blindness"),
    [
        ("hum", 1, Fault.CONVERTER, Blindness.HUM),
        pytest.param("drying", 3, Fault.CONVERTER, Blindness.NOISE, marks=pytest.mark.slow),
        pytest.param("noise", 3.2, Fault.TIME_LIMIT, 0, marks=pytest.mark.slow),
    ],
)
def test_a_resting_persons_trouble_soon_ends_their_stimulus(
    hardware, trouble, most_s, fault, blindness
):
    settings = replace(SETTINGS, electrode=ElectrodeSettings(cycle=33), limit_ms=3200)
    hardware.start(settings)
    model, limb = Model(PARAMS, settings), Limb(FS, PERIOD / FS, [0])
    limb.begin(trouble)
    story = until_a_fault(hardware, model, limb, lambda _: [0], 500)
    assert 0 < sum(widths[0] > 100 for widths, _ in story) * PERIOD / FS <= most_s
    assert (hardware.faults, hardware.blindness) == (fault, blindness)


@pytest.mark.slow
def test_four_loops_equal_the_model_through_blocking_a_train_a_limit_and_hum():
    params = LoopParams(
        canceller=CancellerParams(methods=("wiener",), max_order=3, max_length=64, channels=4),
        framer=FramerParams(max_length=64, detector=False),
        stimulator=replace(PARAMS.stimulator, clock_hz=2_000_000, max_rate_hz=40, max_width_us=400),
        max_lag=200,
    )
    settings = replace(
        SETTINGS,
        framer=replace(SETTINGS.framer, length=45, period=50, blank=10, settle=58),
        canceller=CancellerSettings(method="wiener", order=3, length=45),
        controller=replace(SETTINGS.controller, on=400, off=330, gain=9000, smoothing=1),
        electrode=ElectrodeSettings(cycle=33),
        stimulator=StimulatorSettings(period_us=25_000),
        orders=(Order(amplitude=100),) * 4,
    )
    (first,), train = settings.loops(), TrainSettings(periods=9, rise=2000, fall=4000, pause=3)
    stuck = replace(first.electrode, flat=2)
    settings = settings.with_loops(
        [
            replace(first, controlled=0b0100, blocks=0b0010),
            replace(first, emg=0, controlled=0b0001, limit_ms=600),
            replace(first, emg=3, controlled=0b1000, train=train, electrode=stuck),
            replace(first, emg=1, controlled=0b0010),
        ]
    )
    model, limb = Model(params, settings, 2), Limb(FS, 0.025, range(4), mains_hz=60)

    def intents(period):
        if period == 42:
            limb.begin("hum", [1])
        return [period > 16, 0, 30 < period < 40, 20 < period < 24]

    with SimulatedLoop(params, settings, 2) as hardware:
        story = until_a_fault(hardware, model, limb, intents, 200)
        assert (hardware.blindness, hardware.culprits) == (Blindness.HUM, 0b1000)
        for loop, flag in (0, "raised"), (1, "blocked"), (1, "limited"), (2, "raised"):
            assert any(getattr(statuses[loop], flag) for _, statuses in story), (loop, flag)
        assert not any(widths[0] > 100 < widths[2] for widths, _ in story)

        # An electrode that is stuck on one loop's channel is laid at that loop's door.
        hardware.start(settings, 2)
        model, limb = Model(params, settings, 2), Limb(FS, 0.025, range(4))
        sound = limb.period
        limb.period = lambda *given: sound(*given) * np.int16([[1], [1], [1], [0]])
        until_a_fault(hardware, model, limb, lambda _: [0] * 4, 30)
        assert (hardware.blindness, hardware.culprits) == (Blindness.LOOSE, 0b0100)


def test_a_fresh_start_forgets_everything_even_at_order_1(hardware):
    settings = replace(SETTINGS, canceller=replace(SETTINGS.canceller, order=1))
    settings = replace(settings, framer=replace(settings.framer, offset_shift=0))

    def after(seed):
        """The last of some good frames, which follow a lead-off in which a wrong shape came."""
        hardware.start(settings)
        muscle, wrong = Muscle(FS, PERIOD / FS), np.random.default_rng(seed).integers(-900, 900, 80)
        for period in range(20):
            samples = muscle.period(hardware.pulse()[0], 0.0) + wrong * (period < 4)
            results, _ = hardware.run(samples.astype(np.int16), lead_off=period < 4)
        return results

    assert after(1)["valid"].any() and after(1).tobytes() == after(2).tobytes()


def test_the_trigger_output_follows_one_channels_pulses_for_its_length(hardware):
    for channel, us, rises in [(2, 48, 1), (1, 48, 0), (0, 0, 0)]:
        hardware.start(replace(SETTINGS, trigger_channel=channel, trigger_us=us))
        pins = hardware.simulation.run({}, watch=["positive", "trigger_out"], clocks=2000)
        began = np.flatnonzero(pins["positive"] >> channel & 1)[:rises]
        expected = [at + 1 + clock for at in began for clock in range(12)]
        assert len(began) == rises and np.flatnonzero(pins["trigger_out"]).tolist() == expected


def test_no_change_of_settings_takes_a_pulse_above_the_ceiling_set_at_arming(hardware):
    settings = replace(SETTINGS, controlled=0, orders=(Order(width_us=200, amplitude=80),) * 4)
    low, high = Order(width_us=40, amplitude=10), Order(width_us=300, amplitude=200)
    changes = {
        4: {"orders": (low,) * 4},
        5: {"orders": (high,) * 4, "ceilings": (Ceiling(width_us=300, amplitude=200),) * 4},
        12: {"ceilings": (Ceiling(amplitude=30),) * 4},
    }
    hardware.start(settings)
    model, muscle, given = Model(PARAMS, settings), Muscle(FS, PERIOD / FS), []
    for period in range(15):
        given.append(model.pulse())
        assert hardware.pulse() == given[-1], period
        settings = replace(settings, **changes.get(period + 1, {}))
        hardware.simulation["settings"] = settings.port()
        samples = muscle.period(given[-1][0], 0.0)
        hardware.run(samples), model.run(samples), model.update(settings)
    assert [(each[3].width_us, each[3].amplitude) for each in given[3:13]] == [
        *[(200, 80), (40, 10), (68, 30), (96, 50), (124, 70), (152, 80), (180, 80)],
        *[(200, 80), (200, 80), (200, 30)],
    ]


def at_the_converters_pace(hardware, settings, periods):
    """Which periods had a pulse, with a sample for one clock in every 125."""
    hardware.start(settings)
    clocks = periods * PERIOD * CLOCK_HZ // FS
    noise = np.random.default_rng(0).integers(-20, 20, clocks)
    converter = {
        "i__valid": np.arange(clocks) % (CLOCK_HZ // FS) == 1,
        "i__payload": pack(SAMPLE, value=noise),
    }
    pins = hardware.simulation.run(converter, watch=["positive"])
    return pins["positive"].reshape(periods, -1).any(axis=1).tolist()


def test_the_order_is_ready_for_the_next_pulse_or_that_pulse_is_withheld(hardware):
    def framed(length):
        return replace(SETTINGS, framer=replace(SETTINGS.framer, length=length, settle=0))

    def in_time(length):
        spare = (PERIOD - length - SETTINGS.framer.delay + 1) * CLOCK_HZ // FS - 1
        return order_clocks(PARAMS, framed(length)) <= spare

    longest = max(length for length in range(16, 76) if in_time(length))
    assert all(at_the_converters_pace(hardware, framed(longest), 12))
    assert not hardware.faults
    assert not any(
        at_the_converters_pace(hardware, framed(longest + 2), 12)[3:]
    )  # Setting up is quick.
    assert hardware.faults == Fault.LATE


def test_one_pulse_a_second_is_timed_exactly_and_still_follows_effort(hardware):
    framer = replace(SETTINGS.framer, period=FS, steady=True)
    canceller = replace(SETTINGS.canceller, order=1)
    stimulator = StimulatorSettings(period_us=1_000_000)
    settings = replace(SETTINGS, framer=framer, canceller=canceller, stimulator=stimulator)
    hardware.start(SETTINGS)  # After a reset it would wait a second, with no samples.
    hardware.simulation["settings"] = settings.port()
    clocks = np.arange(2 * CLOCK_HZ + 200)
    noise = pack(SAMPLE, value=np.random.default_rng(0).integers(-20, 20, len(clocks)))
    converter = {"i__valid": clocks % (CLOCK_HZ // FS) == 1, "i__payload": noise}
    first = hardware.simulation.run(converter, watch=["positive"])["positive"].astype(int) & 1
    assert np.diff(np.flatnonzero(np.diff(first) == 1)).tolist() == [CLOCK_HZ] * 2

    model, muscle = Model(PARAMS, settings), Muscle(FS, 1.0)
    statuses = [model.run(muscle.period(model.pulse()[0], 1.0))[1] for _ in range(16)]
    assert statuses[-1].raised


def test_a_stalled_converter_ends_stimulation(hardware):
    hardware.start(SETTINGS)
    hardware.simulation["lead_off"] = 1  # No frame is owed, so only the watchdog can notice.
    hardware.simulation.tick(PARAMS.stimulator.clocks(50_000) + 1)
    assert hardware.faults == Fault.CONVERTER


def test_a_lost_sample_ends_stimulation_and_restart_does_not_hide_it(hardware):
    hardware.start(SETTINGS)
    hardware.simulation.run({"i__valid": [1] * 9 + [0], "i__payload": range(10)}, watch=[])
    hardware.simulation.run({"restart": [0, 0, 1, 0]}, watch=[])
    assert (hardware.simulation["overrun"], hardware.faults) == (0, Fault.OVERRUN)
    assert not hardware.simulation.run({}, watch=["positive"], clocks=20_000)["positive"].any()


def test_no_signal_means_a_long_silence_or_a_latest_sample_that_is_no_use(hardware):
    hardware.start(SETTINGS)
    sim, patience = hardware.simulation, PARAMS.stimulator.clocks(50_000)
    sim["arm"], sim["o__ready"] = 0, 1

    def no_signal(clocks, **strobes):
        sim.run({name: [value, 0] for name, value in strobes.items()}, watch=[])
        sim.tick(clocks)
        return sim["unready"] >> 1

    good, railed, missing = pack(SAMPLE, value=[5, 32767, 5], missing=[0, 0, 1])
    for sample, expected in (railed, 1), (good, 0), (missing, 1), (good, 0):
        assert no_signal(20, i__valid=1, i__payload=sample) == expected
    for ends_the_silence in {"i__valid": 1, "i__payload": good}, {"restart": 1}:
        sim.tick(patience)
        assert sim["unready"] == 2
        assert no_signal(patience - 5, **ends_the_silence) == 0


def test_a_rail_between_frames_does_not_reject_the_next_frame(hardware):
    hardware.start(SETTINGS)
    model, muscle = Model(PARAMS, SETTINGS), Muscle(FS, PERIOD / FS)
    for period in range(8):
        pulses = model.pulse()
        assert hardware.pulse() == pulses
        samples = muscle.period(pulses[0], 0.0).astype(np.int16)
        samples[77] = 32767
        (results, status), found = model.run(samples), hardware.run(samples)
        assert (found[0].tobytes(), found[1]) == (results.tobytes(), status), period
        assert results["railed"].any() and not status.recovering


def doubting(hardware):
    """The simulation, disarmed just after a lead was off, with a frame still to come."""
    hardware.start(SETTINGS)
    hardware.simulation.run({"lead_off": [1] * 4 + [0] * 4, "arm": [1] * 7 + [0]}, watch=[])
    return hardware.simulation


def test_after_disarming_the_doubt_lasts_until_the_open_frame_has_been_taken(hardware):
    clocks = np.arange(100 * (PERIOD + 10))
    feed = {"i__valid": clocks % 100 == 0, "o__ready": clocks % 3 == 0}
    seen = doubting(hardware).run(feed, watch=["doubtful", "o__valid"])
    taken = (seen["o__valid"] == 1) & feed["o__ready"]
    assert seen["doubtful"][taken].tolist() == [1] * 75 + [0] * 14


def test_a_restart_ends_the_doubt(hardware):
    seen = doubting(hardware).run({"restart": [0, 0, 1, 0]}, watch=["doubtful"])
    assert seen["doubtful"].tolist() == [1, 1, 1, 0]
