"""A hose lay, and the answer to a question about one."""

from dataclasses import dataclass, field

from pumppanel_sim.hydraulics.additives import Dose
from pumppanel_sim.hydraulics.checks import require
from pumppanel_sim.hydraulics.friction import Friction
from pumppanel_sim.hydraulics.nozzles import Nozzle
from pumppanel_sim.hydraulics.water import LPM, area_m2, water_at

MAX_SECTIONS = 200
OUTLETS = 4
NO_OUTLET = -1  # as a section's `outlet`: a discharge that has no number, and so no transducer
_LEVEL_M = 0.02  # lets joined lines give one height in different units


@dataclass(frozen=True)
class Section:
    """A run of hose or pipe that starts at the end of `parent`, or at the pump.

    `parallel` identical lines share the flow and join again at the end. `minor_k` is the sum of
    one line's loss coefficients. `expansion` adds a sudden expansion from the parent's bore. With
    no nozzle and no section after it, the end is open.

    `joins` names the other lines that end where `parent` does, as at a siamese. With
    `appliance_above_m3s`, the appliance's allowance applies only above that flow. `outlet` numbers
    the discharge that a section at the pump is coupled to; 0 leaves that to `Lay.outlets`.
    """

    name: str
    length_m: float
    bore_m: float
    friction: Friction
    parent: str | None = None
    parallel: int = 1
    rise_m: float = 0.0
    appliance_pa: float = 0.0
    minor_k: float = 0.0
    expansion: bool = False
    nozzle: Nozzle | None = None
    joins: tuple[str, ...] = ()
    appliance_above_m3s: float = 0.0
    outlet: int = 0

    def __post_init__(self) -> None:
        require("length", self.length_m, 0, 100_000, "m")
        require("bore", self.bore_m * 1000, 2, 2000, "mm")
        require("parallel", self.parallel, 1, 100)
        require("rise", self.rise_m, -5000, 5000, "m")
        require("appliance", self.appliance_pa / 1000, 0, 10_000, "kPa")
        require("the loss coefficient", self.minor_k, 0, 1e12)
        require("the appliance's flow", self.appliance_above_m3s / LPM, 0, 100_000, "L/min")
        require("outlet", self.outlet, NO_OUTLET, OUTLETS)
        if self.outlet and self.parent is not None:
            raise ValueError("only a section that starts at the pump has an outlet")
        if self.joins and (self.parent is None or len(set(self.feeders)) <= len(self.joins)):
            raise ValueError("joined lines must be two or more different sections")
        if self.joins and self.expansion:
            raise ValueError("an expansion follows one section, not joined lines")
        if self.friction.law == "roughness" and self.friction.value > self.bore_m / 4:
            raise ValueError("roughness must be under a quarter of the bore")

    @property
    def feeders(self) -> tuple[str, ...]:
        """Every section that feeds it; none if it starts at the pump."""
        return () if self.parent is None else (self.parent, *self.joins)

    @property
    def volume_m3(self) -> float:
        """Water held by all its lines."""
        return self.parallel * self.length_m * area_m2(self.bore_m)


# Lines that start together and end together, each as its sections in the order of the flow.
Joined = tuple[tuple[Section, ...], ...]


@dataclass(frozen=True)
class Lay:
    """A tree of sections, in any order, whose lines may join. A `dose` treats the water."""

    sections: tuple[Section, ...]
    temperature_c: float = 15.0
    dose: Dose | None = None
    # Derived: the sections with each after all that feed it, the open ends' names, the joins,
    # and the discharge of each section at the pump, by its name, until all four are taken.
    ordered: tuple[Section, ...] = field(init=False, repr=False, compare=False)
    open_ends: frozenset[str] = field(init=False, repr=False, compare=False)
    joined: tuple[Joined, ...] = field(init=False, repr=False, compare=False)
    outlets: dict[str, int] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        water_at(self.temperature_c)
        require("the number of sections", len(self.sections), 1, MAX_SECTIONS)
        parents = {name for section in self.sections for name in section.feeders}
        ends = [s for s in self.sections if s.nozzle is None and s.name not in parents]
        object.__setattr__(self, "sections", tuple(self.sections))
        object.__setattr__(self, "ordered", _parents_first(self.sections))
        object.__setattr__(self, "open_ends", frozenset(section.name for section in ends))
        joins = {frozenset(s.feeders): s for s in self.ordered if s.joins}
        object.__setattr__(self, "joined", tuple(map(self._lines_into, joins.values())))
        object.__setattr__(self, "outlets", _outlets(self.sections))
        for section in ends:
            if not (section.length_m or section.minor_k):
                raise ValueError(f"section {section.name!r} is open-ended, so it needs a length")
        for section in self.sections:
            if section.expansion and not (
                section.parent is not None and self.section(section.parent).bore_m <= section.bore_m
            ):
                raise ValueError(
                    f"section {section.name!r} is an expansion, so it must follow a narrower one"
                )

    def section(self, name: str) -> Section:
        """The section of this name."""
        for section in self.sections:
            if section.name == name:
                return section
        raise ValueError(f"the lay has no section {name!r}")

    def at_pump(self, name: str) -> Section:
        """The section at the pump that feeds this one; of joined lines, the first."""
        section = self.section(name)
        while section.parent is not None:
            section = self.section(section.parent)
        return section

    def loss_coefficient(self, section: Section) -> float:
        """Fittings and any sudden expansion, on the speed in one of the section's own lines."""
        if not section.expansion or section.parent is None:
            return section.minor_k
        area_ratio = (section.bore_m / self.section(section.parent).bore_m) ** 2
        return section.minor_k + (area_ratio - 1) ** 2

    def _lines_into(self, join: Section) -> Joined:
        """Each line that feeds `join`, followed back to the first place where water divides."""
        where = f"the lines that join at section {join.name!r}"
        lines = []
        for name in join.feeders:
            line = [self.section(name)]
            if line[0].nozzle or any(set(s.feeders) != set(join.feeders) for s in self._fed(name)):
                raise ValueError(f"{where} can feed nothing else, but {name!r} does")
            while (before := line[0].parent) is not None and len(self._fed(before)) == 1:
                if line[0].joins or self.section(before).nozzle:
                    break
                line.insert(0, self.section(before))
            lines.append(tuple(line))
        if len({frozenset(line[0].feeders) for line in lines}) > 1:
            raise ValueError(f"{where} must start at the same place, with no branch on the way")
        rises = [sum(section.rise_m for section in line) for line in lines]
        if max(rises) - min(rises) > _LEVEL_M:
            raise ValueError(f"{where} start and end together, so they must have the same rise")
        return tuple(lines)

    def _fed(self, name: str) -> list[Section]:
        return [section for section in self.sections if name in section.feeders]


def _outlets(sections: tuple[Section, ...]) -> dict[str, int]:
    given: dict[int, str] = {}
    for section in (s for s in sections if s.outlet > 0):
        if (first := given.setdefault(section.outlet, section.name)) != section.name:
            raise ValueError(
                f"sections {first!r} and {section.name!r} are both on outlet {section.outlet}"
            )
    free = (number for number in range(1, OUTLETS + 1) if number not in given)
    numbers = {s.name: s.outlet or next(free, 0) for s in sections if s.parent is None}
    return {name: number for name, number in numbers.items() if number > 0}


def _parents_first(sections: tuple[Section, ...]) -> tuple[Section, ...]:
    children: dict[str | None, list[Section]] = {None: []}
    for section in sections:
        if section.name in children:
            raise ValueError(f"two sections are named {section.name!r}")
        children[section.name] = []
    for section in sections:
        for name in (section.parent, *section.joins):
            if name not in children:
                raise ValueError(f"section {section.name!r} starts from unknown {name!r}")
            children[name].append(section)
    ordered = children[None]
    placed = set()
    for section in ordered:  # grows as it is read
        placed.add(section.name)
        ordered.extend(s for s in children[section.name] if placed.issuperset(s.feeders))
    if len(ordered) < len(sections):
        lost = ", ".join(repr(section.name) for section in sections if section not in ordered)
        raise ValueError(f"a loop cuts {lost} off from the pump")
    return tuple(ordered)


@dataclass(frozen=True)
class SectionResult:
    """Flow in all of a section's lines, its losses, and the pressure at its end.

    `friction_pa` is the wall's share after `reduction`; `minor_pa` is fittings and expansion.
    `nozzle_pa` is None without a nozzle, and zero when the water cannot reach it.
    `gate_pa` is the pressure just after the section's valve, in a lay that is gated.
    """

    flow_m3s: float
    friction_pa: float
    minor_pa: float
    appliance_pa: float
    static_pa: float
    reduction: float
    end_pa: float
    nozzle_pa: float | None
    outlet_m3s: float  # leaving here, by the nozzle or the open end
    gate_pa: float | None = None


@dataclass(frozen=True)
class Solution:
    """A lay in steady flow. `sections` is by name, in the lay's order."""

    flow_m3s: float
    pump_pa: float
    sections: dict[str, SectionResult]
