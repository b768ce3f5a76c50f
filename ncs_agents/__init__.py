"""One AS's decisions, with no I/O and no clock. The emulator and the simulator both drive this code."""
