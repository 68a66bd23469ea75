"""What the dashboard's preset editor and settings form do to a board's values, with no browser."""

from dataclasses import replace

import pytest

from pumppanel.client import presets
from pumppanel.client.registers import REGISTERS
from pumppanel.dashboard import picture, typed
from pumppanel.dashboard.draft import Draft, Parts
from pumppanel.dashboard.settings import GROUPS
from pumppanel.errors import InputError
from pumppanel.files import catalogue, layfile
from pumppanel.files.catalogue import Entry
from pumppanel.files.units import System, from_si, to_si
from pumppanel_sim.hydraulics import Nozzle

PARTS = Parts(catalogue.load())
SYSTEMS = [System.METRIC, System.US]


def stored(example=None):
    return presets.preset_settings(example and layfile.read_lay(example), 2, "Old")


def opened(example=None, system=System.METRIC):
    return Draft(stored(example), 2, PARTS, system)


def changes(draft):
    values = draft.settings().items()
    return {k.removeprefix("preset2_"): v for k, v in values if v != draft.stored[k]}


def shape(draft):
    return [row["from"] for row in draft.sections], [row["section"] for row in draft.nozzles]


def as_a_master_might_write_it():
    """Nozzles out of order, one with no bore, and leavings in rows that are not in use."""
    values = stored("manifold")
    return values | {
        "preset2_nozzle1_section": 3,
        "preset2_nozzle2_section": 2,
        "preset2_nozzle2_bore": 0.0,
        "preset2_section8_law": "unused",
        "preset2_nozzle4_section": 0,
        "preset2_section1_length": 123.457,
        "preset2_name": " caf\xe9",
    }


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_preset_that_is_looked_over_and_retyped_stays_exactly_as_it_was(system):
    for values in (*map(stored, ("manifold", "note959", None)), as_a_master_might_write_it()):
        draft = Draft(values, 2, PARTS, system)
        for section, row in enumerate(draft.sections, 1):
            draft.select(section)
            nozzle = (f"nozzle_{field}" for field in ("kind", "flow", "pressure", "bore"))
            for field in (*row, *(nozzle if draft.nozzle(section) else ())):
                shown = draft.text(field)
                for text in ("", "7", shown):
                    draft.type(field, text)
        assert not draft.changed
        assert draft.settings() == values


def test_an_edit_changes_only_its_own_value():
    draft = Draft(as_a_master_might_write_it(), 2, PARTS, System.US)
    draft.name = "Yard"
    assert changes(draft) == {"name": "Yard"}
    draft = opened("manifold", System.US)
    draft.select(4)
    draft.type("length", "150")
    draft.type("appliance", "0.5 bar")
    assert changes(draft) == {"section4_length": 45.72, "section4_appliance": 50}


def test_catalogue_parts_are_known_again_by_their_figures():
    draft = opened("manifold")
    hoses = ["B75", "C52", "C42", "B75", "steel-DN80", "C52", "", "C52"]
    assert [PARTS.hose_of(row) for row in draft.sections] == hoses
    assert [PARTS.nozzle_of(row) for row in draft.nozzles] == ["CM12", "", "CM12", ""]


def test_a_lay_built_from_nothing_gives_the_pump_operators_figure():
    draft = opened(system=System.US)
    draft.add(0)
    draft.type("length", "200")
    assert draft.settings() == stored("preconnect")
    plain = picture.solve(draft.lay(), None)["Plain water"]
    assert from_si(plain.pump_pa, "psi") == pytest.approx(100 + 15.5 * 1.5**2 * 2, abs=0.05)


def test_couplings_come_and_go_with_their_hose():
    draft = opened("note959")
    draft.type("fittings", "2")
    draft.choose_hose("UK89")
    draft.type("length", "230")
    assert (draft.text("fittings"), draft.sections[0]["fittings"]) == ("2", 2 + 10 * 3.62)
    draft.choose_hose("UK70")
    assert draft.sections[0]["fittings"] == 2


def test_a_tip_keeps_its_bore_and_a_fog_nozzle_its_flow():
    draft = opened("preconnect", System.US)
    draft.type("nozzle_pressure", "100.0 psi")
    assert not draft.changed
    draft.type("nozzle_pressure", "75")
    assert draft.nozzles[0]["flow"] == pytest.approx(567.8, abs=0.1)
    draft.choose_nozzle("tip-1")
    draft.type("nozzle_bore", "1 1/4")
    draft.type("nozzle_pressure", "80")
    gpm = from_si(to_si(draft.nozzles[0]["flow"], "L/min"), "gpm")
    assert gpm == pytest.approx(29.7 * 1.25**2 * 80**0.5, rel=0.002)


def test_sections_are_added_and_removed_without_losing_a_nozzle():
    draft = opened("preconnect")
    draft.add(1)
    assert shape(draft) == ([0, 1], [2])
    draft.add(1)
    assert shape(draft) == ([0, 1, 1], [2, 3])
    draft.remove()
    draft.select(2)
    draft.remove()
    assert not draft.changed
    draft = opened("manifold")
    draft.select(5)
    draft.remove()
    assert shape(draft) == ([0, 1, 1, 1, 4, 4, 6], [2, 3, 5, 7])
    assert len(presets.preset_lay(draft.settings(), 2).sections) == 7
    draft.clear()
    assert draft.settings() == presets.preset_settings(None, 2)


def test_what_a_preset_cannot_hold_is_refused_whole():
    shelves = catalogue.load()
    automatic = Nozzle.by_rating(0.01, 7e5, "automatic", (0.005, 0.2))
    shelves.nozzles.add(Entry("auto", automatic, ""))
    shelves.hoses.add(Entry("main", replace(shelves.hoses["B75"], bore_m=0.5), ""))
    draft = Draft(stored("manifold"), 2, Parts(shelves), System.METRIC)
    for section, step, cause in (
        (1, lambda: draft.add(1), "at most 8 sections"),
        (1, lambda: draft.choose_nozzle("CM9"), "at most 4 nozzles"),
        (2, lambda: draft.choose_nozzle("auto"), "^auto does not fit.*nozzle most"),
        (2, lambda: draft.choose_hose("main"), "^main does not fit.*bore"),
    ):
        draft.select(section)
        with pytest.raises(InputError, match=cause):
            step()
        assert not draft.changed


@pytest.mark.parametrize(
    ("system", "field", "text", "cause"),
    [
        (System.US, "length", "40000", "40000 is outside 0 to 32808.4 ft"),
        (System.US, "length", "5 psi", "not of length"),
        (System.US, "length", "", "type a number"),
        (System.US, "parallel", "1.5", "not a whole number"),
        (System.US, "rise", "1e308", "outside"),
        (System.METRIC, "nozzle_pressure", "700", "700 is outside 0.5 to .* bar"),
        (System.METRIC, "nozzle_bore", "300", "takes the nozzle flow outside"),
    ],
)
def test_refused_text_changes_nothing_and_stops_the_save(system, field, text, cause):
    draft = opened("note959", system)
    draft.type(field, "3")
    draft.type(field, text)
    assert not draft.changed
    with pytest.raises(InputError, match=cause):
        draft.settings()


@pytest.mark.parametrize(
    ("name", "cause"), [("Crosslay, officer side", "22 characters"), ("1¾ Länge", "'¾' or 'ä'")]
)
def test_a_name_is_refused_and_not_cut(name, cause):
    draft = opened("preconnect")
    draft.name = name
    with pytest.raises(InputError, match=cause):
        draft.settings()


def test_an_invalid_preset_opens_and_can_be_mended():
    draft = Draft(stored("preconnect") | {"preset2_section1_from": 3}, 2, PARTS, System.US)
    with pytest.raises(InputError, match="section 1 must start from an earlier one"):
        draft.lay()
    assert draft.fed_by(0) == [1]
    draft.type("from", "0")
    assert draft.settings() == stored("preconnect")


def test_a_likely_slip_is_pointed_out():
    draft = opened("manifold")
    draft.select(3)
    draft.choose_nozzle(None)
    draft.type("rise", "-50")
    plain = picture.solve(draft.lay(), None)["Plain water"]
    said = " ".join(picture.cautions(draft, draft.lay(), plain, 5e5))
    for words in ("Section 3 has no nozzle", "more than its length", "which is 5.00 bar", "Line 1"):
        assert words in said


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_setting_reads_back_from_its_field(system):
    for entry in (entry for group in GROUPS.values() for entry in group if entry.type != "text"):
        for value in map(entry.from_counts, (entry.low, entry.default, entry.high)):
            assert typed.parse(entry, typed.text(entry, value, system), system) == value
    assert typed.parse(REGISTERS["max_pressure"], "1000 kPa", system) == 1000
    assert typed.parse(REGISTERS["tank_low"], "10", system) == (37.9 if system == "us" else 10)


def outlets(draft):
    values = draft.settings()
    return [values[f"preset2_nozzle{n}_outlet"] for n in range(1, len(draft.nozzles) + 1)]


def test_a_line_keeps_its_outlet_through_edits():
    draft = opened("two-lines")
    draft.choose_outlet(2)
    assert outlets(draft) == [2, 1]
    draft.choose_outlet(4)
    draft.choose_nozzle("tip-1")
    draft.add(1)
    draft.add(0)
    assert outlets(draft) == [4, 1, 2]
    draft.select(1)
    draft.remove()
    assert outlets(draft) == [4, 1, 2]
    draft.select(2)
    draft.type("from", "1")
    assert outlets(draft) == [1, 1, 2]


def test_an_automatic_nozzle_and_an_allowance_are_kept_and_can_be_typed():
    draft = opened("automatic", System.US)
    draft.type("appliance", "10")
    draft.type("threshold", "350")
    assert changes(draft) == {"section1_appliance": 68.9, "section1_threshold": 1325}
    draft = opened("preconnect", System.US)
    for field, text in ("kind", "automatic"), ("least", "70"), ("most", "200"):
        draft.type(f"nozzle_{field}", text)
    assert draft.settings() == stored("automatic") | {
        "preset2_nozzle1_flow": draft.nozzles[0]["flow"]
    }
    draft.type("nozzle_most", "100")
    with pytest.raises(InputError, match="between its least and its most"):
        draft.settings()
    draft.type("nozzle_kind", "fog")
    assert not draft.changed
