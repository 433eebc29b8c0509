"""Strategies that solve a finite problem. They propose; the checker decides."""
