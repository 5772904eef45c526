"""Where each item should be held: the optimisers and their bounds."""
