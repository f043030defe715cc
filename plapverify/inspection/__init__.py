"""Tells from result files alone which equation a program solved."""
