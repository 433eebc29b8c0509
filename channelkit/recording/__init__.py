"""From a user's channel and costs to a statement. Nothing below this reads a user's object.

``meaning`` decides what a subclass meant, and ``laws`` then states it. The other modules run the
author's code: for countable outputs, for a density, for a distribution's parameters, for a cost.
"""
