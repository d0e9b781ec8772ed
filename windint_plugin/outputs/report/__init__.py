"""Results in words: what a report says, and its two forms, plain text and HTML."""
