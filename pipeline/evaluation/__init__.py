"""The main job: a question, then measuring, then a finished `Comparison`, then words and a page."""
