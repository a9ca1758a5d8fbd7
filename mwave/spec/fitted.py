"""The constants of the ``fitted`` method, and where a fit lies in the hardware's memory.

Levels are variances, in squared converter steps.
"""

from enum import IntEnum

from .isa import COLUMNS

#: Directions to measure in a frame, unless the user chooses. The fit decides how many are shapes.
DEFAULT_ORDER = 15

#: Added to a frame's level, so that silence divides by something. Rounding alone gives 1 / 12.
SILENCE = 0.125

#: Each frame leaves this much of the weight of those in the template.
TEMPLATE_MEMORY = 0.92
#: A frame's weight is this over its EMG's RMS. The size keeps their sum above the pivot floor.
TEMPLATE_WEIGHT = 2.0**16


class Table(IntEnum):
    """A fit's scalars. The first three have a number for each direction, from column 1."""

    VARIANCE = 0  #: Of the response along it.
    PERSISTENCE = 1  #: The correlation of that response from one frame to the next.
    GAUGE = 2  #: Its part in the estimate of the level.
    WEIGHT = 3  #: In column 0, that of the frames in the first template.


#: A word's address is a place in the frame, and above that a row. Rows 0 to 15 are the template and
#: the filters, rows 16 to 31 the mask and the shapes, and the last has the tables, end to end.
PLACE_BITS = 12
SCALAR_ROW = 2 * COLUMNS
ADDRESS_BITS = PLACE_BITS + SCALAR_ROW.bit_length()
#: The word that is written last. A fit counts from then until another word is written.
LAST_ADDRESS = (SCALAR_ROW << PLACE_BITS) + Table.WEIGHT * COLUMNS
