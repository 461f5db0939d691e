"""Follows a source that must be asked, and that can be read again from any time."""
