"""Takes a subject through its plan: in this process, on an executor, or as pytest items."""
