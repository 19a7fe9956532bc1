"""Looking after a dataset: its status, discarding a run, bringing results up to date, export."""
