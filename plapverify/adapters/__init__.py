"""One adapter per entry point. Each offers what the checks may ask of a subject."""
