"""What nginx and Varnish share."""
