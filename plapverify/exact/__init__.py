"""Test functions and exact solutions. They never call the scheme."""
