"""Real servers, a folder each: settings, twin, export and the rig that runs the real one."""
