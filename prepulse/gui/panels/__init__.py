"""The parts of the pages, one to a module."""
