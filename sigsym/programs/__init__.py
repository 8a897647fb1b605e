"""Objectives and constraints in words, lowered to arrays and solved. It knows no contract."""
