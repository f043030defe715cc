"""Measurements on a subject: each poses problems through an adapter, and gathers the evidence."""
