"""The operations on functionals beyond their arithmetic, each of which is also a method."""
