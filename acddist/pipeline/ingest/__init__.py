"""Brings trade files and frames into a tick store."""

from acddist.pipeline.ingest.run import ingest

__all__ = ["ingest"]
