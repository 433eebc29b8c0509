"""The functions that compute a capacity or a mutual information, and what they return."""
