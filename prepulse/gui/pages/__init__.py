"""The window's pages, in the order of a session."""
