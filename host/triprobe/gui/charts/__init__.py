"""The charts. They draw numbers that the library has worked out."""
