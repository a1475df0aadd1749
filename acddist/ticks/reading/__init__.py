"""Parsing that all file formats share: bytes, delimiters, fields and times."""
