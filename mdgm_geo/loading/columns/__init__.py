"""The one reader of columns: where each is, its type, its missing values and its marks."""
