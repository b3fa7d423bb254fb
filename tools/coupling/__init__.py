"""Making the built-in coupling table with NEC-2, and measuring what it buys."""
