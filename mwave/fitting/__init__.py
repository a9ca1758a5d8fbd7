"""Fitting the method ``fitted`` to a recording, a stretch at a time."""
