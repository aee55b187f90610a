"""Site files, price files and histories, read into the model."""
