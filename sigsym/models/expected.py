"""`ExpectedSignature`, under the name that programs know it by."""

from sigsym.expectations.signature import ExpectedSignature

__all__ = ["ExpectedSignature"]
