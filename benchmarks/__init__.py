"""Speed, memory and endurance. `python tasks.py bench [NAME ...]` runs them."""
