"""The units of voltage, however a file or a user spells them."""

import re

#: Each symbol, how many volts it is, and its name in full.
_UNITS = {
    "V": (1.0, "volts"),
    "mV": (1e-3, "millivolts"),
    "uV": (1e-6, "microvolts"),
    "nV": (1e-9, "nanovolts"),
}
_PREFIXES = {
    **{symbol[:-1]: symbol for symbol in _UNITS},
    **{name.removesuffix("volts"): symbol for symbol, (_, name) in _UNITS.items()},
    "\N{MICRO SIGN}": "uV",
    "\N{GREEK SMALL LETTER MU}": "uV",
}
#: A regular expression for any of them, to be matched without regard to case.
VOLTAGE = rf"(?:{'|'.join(filter(None, _PREFIXES))})?v(?:olts?)?"


def voltage_symbol(unit: str | None) -> str | None:
    """The symbol of ``unit`` in ASCII, if it is a voltage. No EMG is in megavolts: MV is mV."""
    spelt = (unit or "").lower()
    return _PREFIXES[spelt.partition("v")[0]] if re.fullmatch(VOLTAGE, spelt) else None


def volts(unit: str | None) -> float | None:
    """How many volts ``unit`` is, if it is a voltage."""
    symbol = voltage_symbol(unit)
    return _UNITS[symbol][0] if symbol else None


def spelt_out(unit: str) -> str:
    """The name in full of a unit of voltage. Any other unit stays as it is."""
    symbol = voltage_symbol(unit)
    return _UNITS[symbol][1] if symbol else unit
