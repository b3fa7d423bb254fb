"""Text as people save it, and as it is safe to show."""
