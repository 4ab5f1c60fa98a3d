"""Talking to an instrument: the link, sync, logging and flashing."""
