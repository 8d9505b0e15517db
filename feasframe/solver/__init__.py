"""The loop, what watches it, and the entry points of the library."""
