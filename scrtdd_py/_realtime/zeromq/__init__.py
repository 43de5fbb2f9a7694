"""The ZeroMQ transport and its client. Only `server` needs more than pyzmq."""
