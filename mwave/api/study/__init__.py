"""Many recordings, cleaned side by side, in two tables and a page."""

from .run import Study, study

__all__ = ["Study", "study"]
