"""Bounds in float64, with an allowance for rounding. ``verify`` never uses them."""
