"""Exact expected signatures."""
