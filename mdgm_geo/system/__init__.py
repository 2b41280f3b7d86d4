"""Files, output folders, and what the whole process shares."""
