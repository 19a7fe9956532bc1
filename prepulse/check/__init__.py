"""Testing a rig through its loopback, pass or fail."""

from prepulse.check.findings import Finding
from prepulse.check.run import CheckResult, check_rig

__all__ = ["CheckResult", "Finding", "check_rig"]
