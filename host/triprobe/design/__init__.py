"""From a band to a folder that one can build from. All of it is calculated, not built."""
