from tests.prepulse.dataset.lab import dataset  # noqa: F401
