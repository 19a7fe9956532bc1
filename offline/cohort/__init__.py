"""From many participants' measures and scores to a study's tables, tests and report."""
