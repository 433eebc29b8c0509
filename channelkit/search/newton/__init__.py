"""Newton's method on the mass points: in floats for a result, and in Arb for a certificate."""
