"""From points to cells, walls and test functions, for solvers' results and for files alike."""
