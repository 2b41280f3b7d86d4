"""The one way in which a folder is written, by every command and function that takes one."""
