"""Arrays in, arrays out: one module or package a method."""
