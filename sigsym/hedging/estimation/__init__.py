"""Fitting a hedge to a sample: its drift, its ridge, and the error of its price."""
