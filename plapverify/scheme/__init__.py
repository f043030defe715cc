"""The scheme of del Teso and Lindgren. It knows nothing of the harness."""
