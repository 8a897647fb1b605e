"""Chains of option quotes. Start at `chain.py`."""
