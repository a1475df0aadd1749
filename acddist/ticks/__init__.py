"""Trade files, sessions, the tick store and the simulator."""
