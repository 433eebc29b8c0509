"""The finite problem that strategies solve, and exact feasibility in it. Nothing is trusted."""
