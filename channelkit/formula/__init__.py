"""A formula as a graph, and one evaluator for each arithmetic. It is trusted."""
