"""What a formula is: its nodes and operations, and how one is written, rewritten and printed."""
