"""Words, tables and the page, from finished figures. Nothing here replays."""
