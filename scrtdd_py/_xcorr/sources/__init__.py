"""Raw waveforms from archives, servers, files and memory."""
