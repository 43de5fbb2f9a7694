"""The command line: argument parsing, and one small function per job."""
