"""Jobs of many fits: cross-validation, the paper's studies, and what runs them."""
