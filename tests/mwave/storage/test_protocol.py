import pytest

from mwave.spec.stimulator import Order
from mwave.storage.protocol import read_protocol


@pytest.fixture
def stored(pytestconfig):
    return pytestconfig.rootpath / "tests/promises/stored/protocol-1.toml"


def test_a_protocol_becomes_a_loop_for_each_muscle(stored):
    protocol = read_protocol(stored)
    extensor, flexor = protocol.loops()
    assert (extensor.emg, extensor.outputs, extensor.blocks, extensor.train.periods) == (
        2,
        [0],
        2,
        0,
    )
    assert (flexor.emg, flexor.outputs, flexor.blocks, flexor.controller.full) == (5, [1], 0, 400)
    assert protocol.pulses()["orders"] == (
        Order(amplitude=36),
        Order(amplitude=24),
        Order(),
        Order(),
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rate_hz = 40", "rate_hz = 400", "rate in Hz must be a number from 1 to 100"),
        ("rate_hz = 40", "rate_hz = nan", "from 1 to 100, not nan"),
        ("rate_hz = 40", "rate_hz = " + "9" * 400, r"rate_hz cannot be 9+\.\.\."),
        ("rate_hz = 40", "rate_hz = " + "[" * 3000 + "]" * 3000, "nested too deeply"),
        ("rate_hz = 40", "", "rate_hz is missing"),
        ("rate_hz = 40", "version = 2", "version 2 is newer"),
        ("ma_per_code = 0.5", "", "extensor: .* needs the output stage's step"),
        ("emg = 5", "", "muscles.flexor.emg is missing"),
        ("emg = 5", "emg = 8", "flexor: the converter's channel must be .* 0 to 7"),
        ("output = 1", "output = 0", "flexor: output 0 is also that of extensor"),
        ("width_us = 400", "width = 400", "muscles.flexor.width is unknown"),
        ("width_us = 400", "width_us = 400.5", "width_us cannot be 400.5"),
        ("[0, 500]", "[500, 0]", "raise either the width or the amplitude"),
        ("[0, 500]", "[0, 250, 500]", "one number, or two"),
        ("amplitude_ma = 18", "amplitude_ma = 180", "current in mA must be .* 0 to 127.5"),
        ("amplitude_ma = 18", "amplitude_ma = 18\namplitude = 36", "and not both"),
        ("amplitude_ma = 18", "amplitude_ma = 18\nceiling_ma = 10", "ceiling is below the dose"),
        ('["flexor"]', '["flexer"]', "cannot block 'flexer'"),
        ('["flexor"]', '["extensor"]', "cannot block 'extensor'"),
        ('mode = "triggered"', "", 'train_s needs mode = "triggered"'),
        ("train_s = 1.5", "", "needs its length"),
        ("train_s = 1.5", "train_s = 30", "train_s must be a number from 0.01 to 20"),
        ("train_s = 1.5", "train_s = 1.5\nrise_s = 1", "cannot hold a rise of 1 s"),
        ("muscles.flexor", 'muscles."=A1"', "cannot be called '=A1'"),
        ("= 40\n", "40\n", "not TOML"),
    ],
    ids=lambda text: text[:24],
)
def test_a_slip_is_refused_by_name(stored, tmp_path, old, new, words):
    assert old in stored.read_text()
    (tmp_path / "p.toml").write_text(stored.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"p.toml: .*{words}"):
        read_protocol(tmp_path / "p.toml")
