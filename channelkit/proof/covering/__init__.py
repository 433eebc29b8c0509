"""An upper bound over all inputs of an interval, by covering them with cells in Arb."""
