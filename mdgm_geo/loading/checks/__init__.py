"""Signs that a table means something other than its options say."""
