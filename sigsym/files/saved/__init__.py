"""Saved hedges. Start at `document.py`."""
