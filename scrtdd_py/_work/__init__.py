"""Where the parts of a long run are computed and kept: workers, memory and the folder of finished parts."""
