"""From a table of probabilities or counts to a matrix with labels."""
