"""One `Answer` for each question, which the findings, the report and the command all render."""
