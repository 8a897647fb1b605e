"""Lowered objectives and constraints, and the Newton steps that minimise them."""
