"""Work made of many fits: cross-validation and the paper's simulation studies."""
