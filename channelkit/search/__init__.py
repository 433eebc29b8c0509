"""Looking for a good witness. Nothing here is trusted: it proposes, and ``proof`` decides."""
