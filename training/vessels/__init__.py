"""Makes the weights of the vessel filter, from drawn images alone."""
