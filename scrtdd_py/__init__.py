"""Double-difference earthquake relocation."""

__version__ = "0.1.0"
