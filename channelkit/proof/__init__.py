"""Statement and witness in, interval out. Every bound that channelkit reports is computed here.

For an exactly feasible input ``p``, any positive ``q`` on the first ``M`` outputs and any
multipliers ``mu >= 0``, in nats::

    lower = sum_{y<M} sum_x p(x) W(y|x) log(W(y|x) / (pW)(y))
    upper = sup_x score(x) + log(sum_{y<M} q(y) + R_1(M))
    score(x) = sum_{y<M} W(y|x) log(W(y|x) / q(y)) - mu . (cost(x) - budget)

Nothing here knows how a witness was found, so a strategy can widen an interval but not falsify it.
"""
