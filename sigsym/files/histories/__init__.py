"""Histories of prices. Start at `history.py`."""
