"""Cody's experiments."""
