"""From files to tables and networks. `text/` holds what all text formats share."""
