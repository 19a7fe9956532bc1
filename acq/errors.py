"""The error for anything wrong with recorded data."""


class DataError(ValueError):
    """A file or stream cannot be read, written or scored as asked. The message says what to do."""
