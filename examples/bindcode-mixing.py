"""Refuses any binding that would put two BindCodes on one tray, and names both."""

from linegate import Table, Verdict, event, mom, on, refuse, rule, state

rule(version="1.0.0", tables={"cells": Table(), "trays": Table()})


@on("mom", "TrayCellsBind", "AgingInput")
def keep_apart(request: mom.Request) -> Verdict | None:
    assert isinstance(request.call, mom.Call_TrayCellsBind | mom.Call_AgingInput)
    tray = request.call.value.tray_barcode
    arriving = [cell.serial_no for cell in request.call.value.serial_nos]
    on_tray = [cell["SerialNo"] for cell in state.get("trays", tray, {}).get("Cells") or []]

    held = None
    for serial_no in on_tray + arriving:
        # A cell that nobody knows is for mom-core to refuse.
        if (cell := state.get("cells", serial_no)) is None:
            continue
        code = cell.get("BindCode") or "(none)"
        held = held or code
        if code != held:
            event.about(tray)
            event.about(serial_no)
            holds = "holds" if on_tray else "would hold"
            return refuse(f"tray {tray} {holds} BindCode {held}; cell {serial_no} has {code}")
    return None
