"""`prepulse export`: a dataset's final values, for a spreadsheet or a statistics program."""
