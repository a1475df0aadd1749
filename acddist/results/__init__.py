"""The results folder: its table schemas, writer and reader."""
