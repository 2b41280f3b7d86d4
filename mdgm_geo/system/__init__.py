"""What the package needs of Python and the machine: files, locks, memory, signals and pickling."""
