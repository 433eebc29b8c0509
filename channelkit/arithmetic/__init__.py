"""Exact numbers, Arb balls, and the number types on which a user's formula is enclosed."""
