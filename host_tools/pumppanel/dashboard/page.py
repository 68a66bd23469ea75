"""The page's layout, and its refresh from the station's latest readings."""

import time
from pathlib import Path

from nicegui import ui

from pumppanel.client.registers import ALARMS, REGISTERS
from pumppanel.dashboard import charts
from pumppanel.dashboard.draft import Parts
from pumppanel.dashboard.editor import Editor
from pumppanel.dashboard.lines import Lines, names_of
from pumppanel.dashboard.notices import Notices, flash_notice
from pumppanel.dashboard.playing import Play, Progress
from pumppanel.dashboard.settings import Settings
from pumppanel.dashboard.station import Snapshot, Station
from pumppanel.dashboard.training import RigControls
from pumppanel.dashboard.widgets import Gauge, card, request, si
from pumppanel.files.units import System
from pumppanel.terminal import readout

_HERE = Path(__file__).parent
_REFRESH_S = 0.2
_CHART_S = 1.0
_KEYS = {
    "DOSE": "dose",
    "PRESET": "preset",
    "CONC": "concentration",
    "PAGE": "page",
    "ACK": "ack",
    "PRIME": "prime",
    "Hold PRESET": "lines",
    "Hold ACK": "confirm",
}
_NOZZLE_DIAL = ("nozzle_pressure", "pressure", 0, 12e5)
_FACTS = {  # label, and the kind of quantity if its unit follows the display's
    "dosing_state": ("Dosing", ""),
    "dose_delivered": ("Dose delivered", ""),
    "additive_rate": ("Additive", "dose_rate"),
    "treated": ("Hose treated", ""),
    "drag_reduction": ("Friction removed", ""),
    "tank_remaining": ("Additive left", "volume"),
    "minutes_left": ("Additive lasts", ""),
    "water_total": ("Water used", "volume"),
    "water_left": ("Water left", "volume"),
    "water_minutes": ("Water lasts", ""),
    "water_temperature": ("Water temperature", "temperature"),
    "pump_flow": ("Whole pump's flow", "flow"),
}
_LAY_STATES = {
    "empty": "This preset holds no lay",
    "invalid": "This preset's lay is not valid",
    "fits": "Pressure and flow fit this lay",
    "too-much-flow": "More flow than this lay can pass",
    "too-little-flow": "Less flow than this lay should pass",
}


class Page:
    """One browser tab. Whenever the readings are not current, it shows none."""

    def __init__(
        self, station: Station, parts: Parts | None = None, play: Play | None = None
    ) -> None:
        self._station, self._play = station, play
        self._system = System.METRIC
        self._charted = (0.0, False)
        self._listed: object = None
        ui.add_css(_HERE / "page.css")
        ui.add_head_html(f"<script>{(_HERE / 'page.js').read_text('utf-8')}</script>")
        ui.colors(primary="#2f8fd0", negative="#e5484d")
        ui.on("watching", lambda: setattr(station, "watched_s", time.monotonic()))
        with ui.element("header").classes("top"):
            ui.label("pumppanel").classes("brand")
            with ui.tabs().props("dense no-caps") as tabs:
                ui.tab("Live")
                ui.tab("Presets")
                ui.tab("Settings")
            tabs.value, tabs.visible = "Live", not play  # an edit would spoil the scenario
            self._tabs = tabs
            with ui.element().classes("badges"):
                self._unsaved = ui.label("Not yet in flash").props("id=unsaved role=status")
                self._simulated = ui.label("Simulated board").props("id=simulated")
                self._link = ui.label().props("id=link role=status")
        self._notices = Notices(station)
        self._progress = play and Progress(play)
        with ui.element("main").classes("live").bind_visibility_from(tabs, "value", value="Live"):
            self._build_live()
        with ui.element("main").bind_visibility_from(tabs, "value", value="Settings"):
            settings = Settings(station)
        with ui.element("main").bind_visibility_from(tabs, "value", value="Presets") as main:
            main.classes("presets")
            editor = Editor(station, parts)
        loaders = {"Settings": settings.load, "Presets": editor.load}
        tabs.on_value_change(lambda: loaders[tabs.value]() if tabs.value in loaders else None)
        self._refresh()
        ui.timer(_REFRESH_S, self._refresh)

    def _build_live(self) -> None:
        with ui.element().classes("side"):
            self._build_panel()
            with card("Alarms", "alarms"):
                self._alarms = ui.element().props("id=alarms")
        with ui.element().classes("gauges"):
            self._gauges = (
                Gauge("Pump", "discharge", "pressure", 0, 20e5),
                Gauge("Flow", "flow", "flow", 0, 2500 / 60_000),
                Gauge("Weakest nozzle", *_NOZZLE_DIAL),
                Gauge("Inlet", "suction", "pressure", -1e5, 6e5),
                Gauge("Suction margin", "suction_margin", "height", 0, 10),
            )
        with ui.element().classes("figures"):
            with ui.element().classes("card facts"):
                self._facts, self._fact_boxes = {}, {}
                for name, (label, _) in _FACTS.items():
                    with ui.element() as self._fact_boxes[name]:
                        ui.label(label).classes("note")
                        self._facts[name] = ui.label().props(f"id={name}")
            self._lines = Lines()
        with ui.element().classes("charts"):
            with card("Trends"):
                self._trends = ui.echart({}, renderer="svg").props("id=trends")
            with card("Pressure along the lay"):
                self._profile = ui.echart({}, renderer="svg").props("id=lay")
                self._lay_state = ui.label().classes("note")
        rig = self._station.device.rig
        self._controls = RigControls(self._station, rig.plant) if rig and not self._play else None

    def _build_panel(self) -> None:
        with card("Panel", "panel"):
            self._display = ui.label().props("id=display")
            self._advice = ui.label().props("id=advice role=status")
            with ui.element().classes("bar"):
                self._lamp = ui.element().props("id=lamp")
                self._annunciator = ui.label().classes("note")
            with ui.element().classes("keys"):
                self._keys = [
                    ui.button(label, on_click=lambda key=key: self._press(key), color=None)
                    for label, key in _KEYS.items()
                ]

    async def _press(self, key: str) -> None:
        await request(self._station, lambda _: self._station.press(key))

    def _refresh(self) -> None:
        station, now_s = self._station, time.monotonic()
        snapshot = station.live
        self._system = station.system
        board = f"{station.wiring.name} on {station.device.name}"
        self._link.text = f"Live: {board}" if snapshot else "LINK LOST, retrying"
        self._simulated.visible = station.simulated
        self._unsaved.visible = bool(flash_notice(snapshot))
        self._unsaved.props["title"] = flash_notice(snapshot)
        # On the Live tab a press of PRESET would bring up the bar, and move the buttons.
        self._notices.show(snapshot, flash=self._tabs.value != "Live")
        self._link.props(f"data-live={'yes' if snapshot else 'no'} data-beat={int(now_s * 2)}")
        self._show_panel(snapshot)
        self._show_alarms(snapshot)
        self._show_gauges(snapshot)
        plant = self._play.player.rig.plant if self._play else None
        self._lines.show(snapshot, names_of(station, snapshot, bool(plant)), self._system, plant)
        self._fact_boxes["pump_flow"].visible = si(snapshot, "bypass_flow") is not None
        for name, (_, kind) in _FACTS.items():
            self._facts[name].text = self._fact(snapshot, name, kind)
        if self._progress:
            self._progress.show()
        if self._controls:
            self._controls.refresh()
        if now_s - self._charted[0] >= _CHART_S or self._charted[1] != bool(snapshot):
            self._charted = (now_s, bool(snapshot))
            self._show_charts(snapshot, now_s)

    def _fact(self, snapshot: Snapshot | None, name: str, kind: str) -> str:
        if (
            name == "water_temperature"
            and snapshot
            and snapshot.values["temperature_signal"] == "none"
        ):
            return "no sensor"  # the register then holds an assumption, however hot the pump is
        if kind:
            return self._system.show(si(snapshot, name), kind)
        value = snapshot.values[name] if snapshot else None
        if isinstance(value, int | float):
            places = 1 if name == "water_minutes" else 0  # a tank lasts only two or three
            return f"{value:.{places}f} {REGISTERS[name].unit}"
        return str(value or "-")

    def _show_panel(self, snapshot: Snapshot | None) -> None:
        for key in self._keys:
            key.enabled = bool(snapshot) and not (self._play and not self._play.verdict)
        if snapshot is None:
            self._display.text, self._annunciator.text = "\n      NO LINK", ""
            self._advice.text = ""
            self._lamp.props("data-pattern=off")
            return
        values = snapshot.values
        self._display.text = "\n".join(str(values[f"display{row}"]) for row in range(1, 5))
        self._advice.text = readout.advice(values, self._system)
        self._advice.props(f"data-advice={values['advice']}")
        self._lamp.props(f"data-pattern={values['lamp']}")
        fitted = "display" in self._station.wiring.parts
        missing = ", display missing" if fitted and values["display_state"] == "missing" else ""
        self._annunciator.text = f"Lamp {values['lamp']}, buzzer {values['buzzer']}{missing}"

    def _show_alarms(self, snapshot: Snapshot | None) -> None:
        state = snapshot and (snapshot.names("alarms"), snapshot.names("unacknowledged"))
        if [state] == self._listed:
            return
        self._listed = [state]
        active, fresh = state or ((), ())
        with self._alarms.clear():
            if not active:
                ui.label("None" if snapshot else "Unknown").classes("note")
            for alarm in sorted((ALARMS[name] for name in active), key=lambda alarm: alarm.rank):
                seen = "" if alarm.name in fresh else "acknowledged"
                with ui.element().classes(f"entry {alarm.level} {seen}"):
                    ui.label(alarm.title)
                    ui.label(f"{alarm.action} ({seen})" if seen else alarm.action)

    def _show_gauges(self, snapshot: Snapshot | None) -> None:
        system = self._system
        active = set(snapshot.names("alarms") if snapshot else ())
        values = snapshot.values if snapshot else {}
        needed, flow, spare, limit = (
            si(snapshot, name)
            for name in ("pump_needed", "flow_needed", "flow_available", "min_margin")
        )
        weakest = f"line {values.get('weakest_nozzle') or '-'}"
        lines = snapshot.readings if snapshot else ()
        flowing = (each for each in lines if each.state != "shut" and each.share is not None)
        least = min(flowing, key=lambda each: each.share or 0, default=None)
        if least and least.kind == "automatic":  # its pressure says little
            self._gauges[2].aim(f"nozzle{least.line}_flow", "flow", 0, 1250 / 60_000)
            weakest = f"line {least.line}, {least.share:.0f} % of flow wanted"
        else:
            self._gauges[2].aim(*_NOZZLE_DIAL)
        details = (  # the mark, the note, and the alarms that turn the dial red
            (needed, f"needs {system.show(needed, 'pressure')}", {"over-pressure"}),
            (flow, f"needs {system.show(flow, 'flow')}", {"too-much-flow"}),
            (None, weakest, set[str]()),
            (None, f"{values.get('source')}, spare {system.show(spare, 'flow')}", {"low-residual"}),
            (limit, f"alarm under {system.show(limit, 'height')}", {"low-suction-margin"}),
        )
        for gauge, (mark, note, alarms) in zip(self._gauges, details, strict=True):
            gauge.show(snapshot, system, mark, note, bool(active & alarms))

    def _show_charts(self, snapshot: Snapshot | None, now_s: float) -> None:
        names = names_of(self._station, snapshot, bool(self._play))
        for chart, options in (
            (self._trends, charts.trends(list(self._station.history), now_s, self._system)),
            (self._profile, charts.along_the_lay(snapshot, names, self._system)),
        ):
            chart.props["options"] = options
            chart.update()
        state = str(snapshot.values["lay_state"]) if snapshot else ""
        self._lay_state.text = _LAY_STATES.get(state, "")
