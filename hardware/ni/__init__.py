"""NI-DAQmx cards: analog and digital input and output on one clock."""
