"""The public names for reading a table's file."""

from .store.parquet import read_metadata, read_table

__all__ = ["read_metadata", "read_table"]
