"""Sounds, calibration, hearing limits, the trial schedule and its rendering."""
