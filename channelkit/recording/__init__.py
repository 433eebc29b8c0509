"""From a user's channel and costs to a statement. Nothing below this reads a user's object.

The "author" is the user who wrote a subclass. ``meaning`` decides what that subclass meant,
``inherited_tails`` whether its tail bound was written for its law, and ``laws`` then states it. The
author's code is run, by way of ``tracing/``, in ``counts`` for countable outputs, ``laws`` for a
density, ``distributions`` for a distribution's parameters, and ``costs`` for a cost.
"""
