"""Device interfaces, one module per device, and the simulated rig."""
