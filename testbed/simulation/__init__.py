"""A fluid model of the backbone, which drives the same controller and NCS code as the emulator."""
