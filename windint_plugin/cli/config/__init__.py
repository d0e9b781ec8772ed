"""The keys, and how overrides and studies become a checked configuration."""
