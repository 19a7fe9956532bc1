"""What `tasks.py` runs. It uses the standard library alone, since nothing is installed yet."""
