"""The coefficients of the price rule, which the neural network sets for each node."""

import math
from typing import NamedTuple

OUTPUT_LIMIT = 4.0


class Coefficient(NamedTuple):
    prior: float  # the value for an output of 0
    step: float  # what an output of 1 adds to the value, or to its logarithm
    logarithmic: bool = True
    least: float = -math.inf
    most: float = math.inf


# Flatter or lopsided curves pay while the base prices are right, but cannot correct those that are wrong.
COEFFICIENTS = {
    "queue_span": Coefficient(32, 0.5, most=56),  # the most buffer worth using, in slots of sending
    "queue_target": Coefficient(0.5, 0.07, logarithmic=False, most=0.62),  # share of the span
    "queue_slope": Coefficient(0.4, 0.7, least=0.15),  # of the log price, over the span
    "queue_wall": Coefficient(2, 0.9, least=1.2),  # the cubic term
    "queue_patience": Coefficient(3000, 0.5),  # slots over which the base price follows the price
    "energy_span": Coefficient(12, 0.5),  # the most battery worth using, in swings of the harvest
    "energy_target": Coefficient(0.5, 0.07, logarithmic=False),
    "energy_slope": Coefficient(1, 0.6, least=0.45),
    "energy_wall": Coefficient(2, 0.9, least=1),
    "energy_patience": Coefficient(5000, 0.5),
    "foresight": Coefficient(1.5, 0.9),  # slots for which the present harvest is counted on
    "spill_zone": Coefficient(1, 0.7),  # transmissions below a full battery in which energy gets cheap
    "overflow_cost": Coefficient(1.5, 0.8),  # of a packet beyond the receiver's room, against its gain
    "closer_margin": Coefficient(0, 0.015, logarithmic=False),  # on the receiver's log price
    "level_margin": Coefficient(0.05, 0.6),
    "farther_margin": Coefficient(0.15, 0.6),
    "admission_gain": Coefficient(4, 0.7, most=12),  # 1 is ESA's admission
    "courtesy": Coefficient(1, 0.7),  # the share of its interference that a link pays for
}
