"""One restarting timer for each item, chosen at a common price of memory."""
