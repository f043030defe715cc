"""The equation as data: problems, boundary conditions and exact solutions."""
