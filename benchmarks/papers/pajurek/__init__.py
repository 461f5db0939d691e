"""Pajurek's experiments."""
