"""`pumppanel calc`: pressures and flows of a lay."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from pumppanel.calc import board, tables, truck
from pumppanel.calc import chart as charts
from pumppanel.calc.answer import Answer, Question, answer, at_rating, gated_down, to_json
from pumppanel.errors import InputError
from pumppanel.files import layfile, parts, plots, textfile
from pumppanel.files.fields import located, quantity
from pumppanel.files.layfile import LayFile
from pumppanel.files.units import System, system_of
from pumppanel.rigs import targets
from pumppanel.terminal import options, output
from pumppanel.terminal.options import CatalogueOption, JsonOption, UnitsOption
from pumppanel_sim.hydraulics import solve_flow, solve_pressure, solve_pump


def _with_additive(file: LayFile, product: str | None, concentration: str | None) -> LayFile:
    dose = file.lay.dose
    if product is not None:
        with located("--additive"):
            additive = None if product.lower() == "none" else file.catalogue.additives[product]
        dose = layfile.make_dose(additive, None, "--additive") if additive else None
    if concentration is not None:
        if dose is None:
            raise InputError("--concentration: the lay has no additive; name one with --additive")
        changed = layfile.make_dose(dose.additive, concentration, "--concentration")
        dose = replace(changed, retained=dose.retained)
    return replace(file, lay=replace(file.lay, dose=dose))


def _flow_m3s(flow: str) -> float:
    return quantity("--flow", flow, "flow", "0 L/min", parts.MAX_FLOW)


def _question(
    file: LayFile, flow: str | None, pressure: str | None, rated: bool, gated: bool
) -> Question | None:
    if flow is not None:
        return partial(solve_flow, flow_m3s=_flow_m3s(flow))
    if pressure is not None:
        pump_pa = quantity("--pump-pressure", pressure, "pressure", "0 bar", parts.MAX_PRESSURE)
        return partial(solve_pressure, pump_pa=pump_pa)
    if rated or gated:
        return gated_down if gated else at_rating
    return partial(solve_pump, pump_pa=file.pump.pressure_pa) if file.pump else None


def _print(sheets: list[tables.Sheet], warnings: list[str], *written: Path | None) -> None:
    for sheet in sheets:
        output.print_table(*sheet)
    for warning in warnings:
        output.say(warning, "yellow")
    for path in filter(None, written):
        output.say(f"Wrote {path}")


def command(
    lay: Annotated[
        Path, typer.Argument(help="A lay file, a truck's settings file, or an example: manifold.")
    ],
    flow: Annotated[str | None, typer.Option(help='Total flow, such as "400 L/min".')] = None,
    pump_pressure: Annotated[str | None, typer.Option(help='Such as "150 psi".')] = None,
    rated: Annotated[
        bool, typer.Option("--rated", help="At the pump pressure that the nozzles need.")
    ] = False,
    additive: Annotated[str | None, typer.Option(help="In place of the file's; or none.")] = None,
    concentration: Annotated[str | None, typer.Option(help='Such as "30 ppm".')] = None,
    chart: Annotated[Path | None, typer.Option(help="Write a pump chart to print (HTML).")] = None,
    plot: Annotated[Path | None, typer.Option(help="Write a plot: .png, .svg or .pdf.")] = None,
    on: options.On = "",
    unit: options.Unit = 1,
    baud: options.Baud = 19200,
    parity: options.Parity = "even",
    uf2: options.Uf2 = None,
    catalogue: CatalogueOption = None,
    units: UnitsOption = None,
    as_json: JsonOption = False,
    board_name: options.Board = None,
    gated: Annotated[
        bool, typer.Option("--gated", help="Pump for the neediest nozzle, and gate the rest.")
    ] = False,
) -> None:
    """Pressures and flows of a lay, on plain and treated water.

    With no --flow, --pump-pressure, --rated or --gated: on the file's pump curve.

    With a settings file: one pump chart of all its presets.

    With --on, and --flow or --gated: the firmware's own numbers (needs the jumper in).
    """
    if (flow is not None) + (pump_pressure is not None) + rated + gated > 1:
        raise InputError("give only one of --flow, --pump-pressure, --rated and --gated")
    if on and ((flow is None and not gated) or chart or plot):
        raise InputError(
            "--on takes --flow or --gated, and draws nothing: the board works from its flowmeter"
        )
    if chart and chart.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{chart}: a chart's name must end in .html")
    if plot:
        plots.check_path(plot)
    if truck.is_settings_file(layfile.locate(lay)):
        if on or plot:
            raise InputError(f"{lay}: --on and --plot take one lay, not a settings file")

        def ask(preset: LayFile) -> Answer:
            usual = at_rating if preset.lay.open_ends else gated_down
            question = _question(preset, flow, pump_pressure, rated, gated) or usual
            return answer(_with_additive(preset, additive, concentration), question)

        found = truck.read(layfile.locate(lay), catalogue)
        system = units or found.system
        every = truck.chart(found, ask, system)
        if chart:
            textfile.write_atomic(chart, truck.page(every, system))
        if as_json:
            output.print_json(truck.as_json(every))
        else:
            _print(truck.sheets(every, system), every.warnings, chart)
        return
    file = _with_additive(layfile.load(lay, catalogue), additive, concentration)
    # Feet and psi do not say which gallon is meant; the flow that was typed does.
    imperial = file.system is System.US and system_of([flow]) is System.UK
    system = units or (System.UK if imperial else file.system)
    if on:
        given_m3s = None if flow is None else _flow_m3s(flow)
        with located(str(lay)):
            flow_m3s = gated_down(file.lay).flow_m3s if given_m3s is None else given_m3s
            board.check_fits(file.lay, flow_m3s)
        with targets.connect(
            on, unit=unit, baud=baud, parity=parity, uf2=uf2, board=board_name
        ) as device:
            readings = board.ask(device, file.lay, flow_m3s, gated)
        if as_json:
            output.print_json({"source": on, **readings})
        else:
            title = f"{file.name}: {tables.describe_water(file.lay.dose)}, on {on}"
            for sheet in board.sheets(readings, system, title):
                output.print_table(*sheet)
        return
    question = _question(file, flow, pump_pressure, rated, gated) or (at_rating if chart else None)
    if question is None:
        raise InputError(f"give --flow, --pump-pressure, --rated or --gated; {lay} has no [pump]")
    with located(str(lay)):
        result = answer(file, question)
        page = charts.page(result, system) if chart else ""
        figure = charts.plot(result, system) if plot else None
    if chart:
        textfile.write_atomic(chart, page)
    if plot and figure:
        plots.save(figure, plot)
    if as_json:
        output.print_json(to_json(result))
    else:
        _print(tables.sheets(result, system), result.warnings, chart, plot)
