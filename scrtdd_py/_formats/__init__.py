"""One file per format, and the table reader and writer that they share."""
