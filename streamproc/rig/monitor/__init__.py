"""A live page that shows what a running daemon is doing."""
