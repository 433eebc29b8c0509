"""A matrix in memory: its checks, its exact entries, and its rows in float64. It is trusted."""
