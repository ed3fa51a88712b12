"""Statistics: a cube in, data frames out."""
