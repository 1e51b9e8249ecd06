"""Make a fill look like the picture around it: patches, lines, contrast and grain."""
