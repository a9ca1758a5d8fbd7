"""A block as files for other people's projects."""

from .documents import QUICK, checking_section, core_file, datasheet, is_datasheet, port_table
from .headers import driver_files, settings_files
from .names import top_name
from .verilog import renamed, verilog

__all__ = [
    "QUICK",
    "checking_section",
    "core_file",
    "datasheet",
    "driver_files",
    "is_datasheet",
    "port_table",
    "renamed",
    "settings_files",
    "top_name",
    "verilog",
]
