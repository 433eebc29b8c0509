"""Tables as people keep them: labels, totals, slips, and samples to be counted."""
