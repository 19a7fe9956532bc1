from tests.prepulse.dataset.lab import recorded_study, study  # noqa: F401
