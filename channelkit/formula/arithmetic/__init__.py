"""The number types in which a formula is evaluated, with one evaluator for each."""
