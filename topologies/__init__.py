"""Scenarios: their schema, the built-in ones, file readers, generators and traffic matrices."""

from topologies.errors import InputError
from topologies.load import load_scenario, scenario_from_dict
from topologies.scenario import Scenario

__all__ = ["InputError", "Scenario", "load_scenario", "scenario_from_dict"]
