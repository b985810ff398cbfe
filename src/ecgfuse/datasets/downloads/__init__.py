"""Fetching and unpacking the publishers' files."""
