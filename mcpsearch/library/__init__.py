"""The index of a collection: scan, store, search, cluster and export."""
