"""Tables, diagnostics and storage of a finished fit."""
