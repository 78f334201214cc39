"""The saved file of a study. docs/studies.md gives its format."""
