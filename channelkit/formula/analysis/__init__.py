"""Proved facts about a formula over its inputs: its extremes, its signs, its smooth pieces."""
