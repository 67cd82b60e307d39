"""Vector spaces, filters, searches and clusters."""
