from tests.hardware.rigs.fixtures import *  # noqa: F403
from tests.installed import *  # noqa: F403
from tests.prepulse.dataset.lab import recorded_dataset  # noqa: F401
