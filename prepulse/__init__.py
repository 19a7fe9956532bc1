"""Prepulse: calibrated sounds, EEG recording and live startle scoring."""
