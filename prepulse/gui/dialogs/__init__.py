"""Guided steps for the rig."""
