"""Readers, cleaning, measures, statistics and reports."""
