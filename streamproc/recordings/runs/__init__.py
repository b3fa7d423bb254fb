"""A daemon's run on disk: its datasets, and the journal that orders them."""
