"""What the checks of claimed guarantees share: their data, and holding a result to a bound."""
