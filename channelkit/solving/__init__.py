"""The loops that carry proposals from the strategies to the checker."""
