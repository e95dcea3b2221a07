"""A seeded, simulated wind farm: the demo's files, and the known truth that cleaning is tested against."""

from windfm_lib.simulation.farm import SimulatedFarm, simulate_farm
from windfm_lib.simulation.files import write_demo_farm
from windfm_lib.simulation.scenario import Maintenance, Scenario

__all__ = ["Maintenance", "Scenario", "SimulatedFarm", "simulate_farm", "write_demo_farm"]
