"""Code that knows nothing of the problem: errors, files and compilation."""
