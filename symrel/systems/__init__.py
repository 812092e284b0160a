"""Which systems come ready-made? The catalogue, with formulas for general sizes and distributions."""

from symrel.systems.families import (
    cold_standby,
    duplex,
    hot_standby,
    k_out_of_n,
    machine_repair,
    two_subsystems,
    warm_standby,
)
from symrel.systems.interference import MachineInterference, machine_interference
from symrel.systems.two_units import TwoUnitSystem, alternating_units, two_unit

__all__ = [
    "MachineInterference",
    "TwoUnitSystem",
    "alternating_units",
    "cold_standby",
    "duplex",
    "hot_standby",
    "k_out_of_n",
    "machine_interference",
    "machine_repair",
    "two_subsystems",
    "two_unit",
    "warm_standby",
]
