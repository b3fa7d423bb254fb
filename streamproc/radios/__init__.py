"""Other people's streams, as messages."""
