"""A block as files for other people's projects."""

from .documents import QUICK, core_file, datasheet, is_datasheet, port_table
from .names import top_name
from .verilog import renamed, verilog

__all__ = [
    "QUICK",
    "core_file",
    "datasheet",
    "is_datasheet",
    "port_table",
    "renamed",
    "top_name",
    "verilog",
]
