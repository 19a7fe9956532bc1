"""Any source to one gapless timeline, its events, and the recording on disk."""
