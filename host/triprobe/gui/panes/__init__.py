"""The window's pages, and their parts."""
