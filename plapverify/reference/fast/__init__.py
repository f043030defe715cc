"""The compiled kernel. It computes what `scheme` does, faster."""
