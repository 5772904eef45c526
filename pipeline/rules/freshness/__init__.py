"""How fast a site's URLs change, and the classes and TTLs that keep outdated hits rare."""
