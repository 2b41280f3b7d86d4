"""Rating distributions: one file each, holding its likelihood and the update of its parameters."""
