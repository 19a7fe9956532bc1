"""The engine: one process that plays, records and scores, and the handle to it."""
