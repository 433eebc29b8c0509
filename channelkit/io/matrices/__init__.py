"""From a table of probabilities or counts to a matrix with labels.

``layout`` tells the title and the labels from the numbers, and ``conversion`` builds the channel.
"""
