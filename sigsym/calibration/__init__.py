"""The market that quoted prices imply."""
