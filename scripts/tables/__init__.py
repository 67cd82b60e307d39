"""Print the tables and take the pictures of the manual."""
