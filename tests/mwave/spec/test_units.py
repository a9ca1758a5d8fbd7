import pytest

from mwave.spec.units import spelt_out, voltage_symbol, volts


@pytest.mark.parametrize(
    ("unit", "symbol", "size", "name"),
    [
        ("Volts", "V", 1.0, "volts"),
        ("MV", "mV", 1e-3, "millivolts"),
        ("millivolt", "mV", 1e-3, "millivolts"),
        ("\u00b5V", "uV", 1e-6, "microvolts"),
        ("\u03bcV", "uV", 1e-6, "microvolts"),
        ("nV", "nV", 1e-9, "nanovolts"),
        ("mV/s", None, None, "mV/s"),
        ("", None, None, ""),
    ],
)
def test_a_spelling_gives_its_symbol_size_and_name(unit, symbol, size, name):
    assert (voltage_symbol(unit), volts(unit), spelt_out(unit)) == (symbol, size, name)
