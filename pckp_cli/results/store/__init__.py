"""The result folder on disk: how it is written, read and migrated."""
