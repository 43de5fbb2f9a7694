"""SeisComP's messaging: its frames, its two kinds of message body, and the daemon's place on the bus."""
