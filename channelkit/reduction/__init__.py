"""From a channel to a finite problem, and from a rough answer back to a valid witness."""
