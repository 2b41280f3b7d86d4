"""What a column's cells hold: numbers, dates, answers or levels, and which of them are missing."""
