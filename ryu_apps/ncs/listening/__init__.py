"""An NCS that only listens, to the flow export and the BMP of any router. docs/pilot.md describes it."""
