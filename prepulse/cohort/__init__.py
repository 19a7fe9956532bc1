"""From a dataset to a study's report, and simulated cohorts to rehearse it on."""
