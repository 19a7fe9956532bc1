"""Recordings in any format."""
