"""First power-on: checks of a new build, from its raw volts, that name the part at fault."""
