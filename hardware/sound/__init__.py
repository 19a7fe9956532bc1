"""Sound cards, each played as one continuous stream."""
