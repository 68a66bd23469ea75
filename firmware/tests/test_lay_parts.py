"""The solver's report, the supply and the lay's constants, one at a time.

Pressures are in 0.1 kPa and flows in 0.1 L/min.
"""

from dataclasses import replace

import pytest
from in_process import fw, new_registers, put, regs, ticks_until

from pumppanel.client.presets import preset_settings
from pumppanel.client.registers import REGISTERS
from pumppanel.files.layfile import read_lay
from pumppanel_sim.hydraulics import Friction, Lay, Section, solve_flow, water_at
from pumppanel_sim.hydraulics.water import LPM

MANIFOLD = read_lay("manifold")


def store(registers, values):
    for name, value in values.items():
        entry = REGISTERS[name]
        if entry.type != "text":
            count = entry.choices.index(value) if entry.choices else round(value / entry.scale)
            registers.set(entry.address, count)


def solved(lay, flow_lpm=900, **changes):
    registers = new_registers(flow=10 * flow_lpm, water_temperature=150, discharge=7000)
    store(registers, preset_settings(replace(lay, dose=None)) | changes)
    hydraulics = fw.hydraulics.Hydraulics(registers)
    for _ in range(60):
        hydraulics.step()
    return hydraulics, registers


def test_the_report_has_the_friction_on_the_mean_litres_path():
    hydraulics, _ = solved(MANIFOLD)
    truth = solve_flow(replace(MANIFOLD, dose=None), 900 * LPM)
    mean_pa = sum(s.friction_pa * s.flow_m3s for s in truth.sections.values()) / truth.flow_m3s
    assert hydraulics.solver.report.plain == pytest.approx(mean_pa / 100, rel=0.005)


def test_a_lay_knows_its_volume_and_the_flow_that_it_is_meant_for():
    twin = replace(MANIFOLD.sections[0], parallel=3)
    lay = replace(MANIFOLD, sections=(twin, *MANIFOLD.sections[1:]))
    folded = solved(lay)[0].lay
    assert folded.volume_l == pytest.approx(1000 * sum(s.volume_m3 for s in lay.sections), abs=4)
    rated = sum(s.nozzle.flow_m3s(s.nozzle.rated_pa) for s in lay.sections if s.nozzle) / LPM
    assert folded.table[fw.hydraulics.lay.NOMINAL] / 10_240 == pytest.approx(rated, rel=0.001)


def test_a_lay_that_has_not_been_loaded_is_empty():
    lay = fw.hydraulics.lay.Lay()
    assert (lay.sections, lay.links, lay.volume_l) == (0, 0, 0)


def test_a_split_starts_afresh_when_the_lay_changes():
    network = solved(MANIFOLD)[0].solver.live
    network.forget()
    assert not any(network.table[: 2 * fw.hydraulics.lay.NODES])


@pytest.mark.parametrize(
    ("law", "least", "greatest"),
    [
        ("fanning", 0.0001, 0.25),
        ("darcy", 0.0004, 1),
        ("roughness", 0, 50),
        ("hazen-williams", 10, 250),
        ("manning", 0.001, 0.1),
        ("nfpa-c", 0.0001, 10_000),
        ("quadratic", 0.00001, 10_000),
    ],
)
def test_a_coefficient_is_valid_up_to_its_laws_limits_and_no_further(law, least, greatest):
    main = Lay((Section("main", 100, 0.3, Friction("darcy", 0.02)),))
    for value in (least - 1e-5, least, greatest, greatest + 1e-5):
        changes = {"preset1_section1_law": law, "preset1_section1_coefficient": value}
        state = solved(main, **changes)[1].inputs[regs.LAY_STATE]
        assert (state != regs.LAY_STATE_INVALID) == (least <= value <= greatest), value


@pytest.mark.parametrize("celsius", [-5, 0, 4, 20, 37, 60, 100, 120])
def test_water_agrees_with_the_float_model(celsius):
    water, truth = fw.hydraulics.water.Water(), water_at(min(max(celsius, 0), 100))
    water.set_temperature(10 * celsius)
    assert 1000 * 2 ** (water.log_density / 65_536) == pytest.approx(truth.density, rel=2e-4)
    assert 1e-10 * 2 ** (water.log_viscosity / 65_536) == pytest.approx(truth.viscosity, rel=0.005)
    assert water.vapour_pa == pytest.approx(truth.vapour_pa, rel=0.005)


def draft():
    registers = new_registers(water_temperature=150, suction=-200)
    return fw.hydraulics.supply.Supply(registers, fw.hydraulics.water.Water()), registers.inputs


def test_the_static_pressure_is_unknown_until_the_water_has_stood_for_a_second():
    supply, inputs = draft()

    def known():
        return inputs[regs.SUPPLY_STATIC] != regs.UNAVAILABLE

    assert not known()
    assert ticks_until(known, lambda: supply.update(1)) == 50
    assert inputs[regs.SUPPLY_STATIC] == -200


@pytest.mark.parametrize(
    ("rested", "suction", "known"), [(True, -300, True), (True, -210, False), (False, -300, False)]
)
def test_a_draft_is_extrapolated_only_from_a_known_and_clear_drop(rested, suction, known):
    supply, inputs = draft()
    for _ in range(3 * rested):
        supply.update(25)
    put(inputs, flow=3000, suction=suction)
    supply.update(8)
    assert (inputs[regs.FLOW_AVAILABLE] != regs.UNAVAILABLE) == known
