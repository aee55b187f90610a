"""Frozen data with units in the names. Times ending in _s are Unix seconds."""
