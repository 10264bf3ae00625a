"""Keeps a tray bound while the table `holds` has a row for it."""

from linegate import Table, Verdict, mom, on, refuse, rule, state

rule(version="0.1.0", tables={"holds": Table()})


@on("mom", "TrayUnbind")
def keep_held_trays(request: mom.Request) -> Verdict | None:
    assert isinstance(request.call, mom.Call_TrayUnbind)
    tray = request.call.value.tray_barcode
    if hold := state.get("holds", tray):
        return refuse(f"tray {tray} is held: {hold.get('Reason')}")
    return None
