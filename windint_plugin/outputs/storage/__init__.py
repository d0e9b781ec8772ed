"""Results on disk: their files, their older formats, and what may be overwritten."""
