"""The protocol's `[offline]` table."""

from hardware.settings import Settings


class Pipeline(Settings):
    """How a recording is analysed afterwards. Empty, it follows the tables for live scoring."""

    same_trials: bool = False
