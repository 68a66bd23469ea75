"""What a scenario file cannot say can be written in Python, with the `rig` fixture."""

import pytest

from pumppanel.files.units import parse_in
from pumppanel.rigs.rig import Rig


@pytest.mark.rig(config="../truck.toml", lay="../lays/crosslay.toml", rig={"hydrant": "60 psi"})
def test_no_preset_needs_more_than_the_truck_allows(rig: Rig) -> None:
    rig.plant.hold_flow(parse_in("150 gpm", "L/min"))  # in Python, values are metric
    for preset in (1, 2, 3, 4):
        rig.device.write(preset=preset)
        rig.wait(1)
        assert rig.device.number("pump_needed") < rig.device.number("max_pressure")
