"""What a map shows and says: its values, colour scale and titles. The figures and the report share these."""
