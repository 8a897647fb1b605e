"""Hedging under costs: the frictionless target, the bands around it, and what trades pay."""
