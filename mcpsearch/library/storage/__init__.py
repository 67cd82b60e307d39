"""The DuckDB file, and the vector files derived from it."""
