"""Running a list of steps on an array: whole or in tiles, at once or lazily."""
