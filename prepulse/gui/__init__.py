"""The operator's window: a thin client of the engine's process."""
