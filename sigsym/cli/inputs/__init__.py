"""From options and files to the library's objects."""
