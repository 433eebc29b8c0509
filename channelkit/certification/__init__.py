"""Many digits: refining a witness, proving it in Arb, checking it in mpmath, and its file."""
