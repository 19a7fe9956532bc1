"""The participant's screen, in its own process."""
