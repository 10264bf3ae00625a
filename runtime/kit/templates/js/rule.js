// Keeps a tray bound while the table `holds` has a row for it.

rule({ version: "0.1.0", tables: { holds: {} } });

on("mom", "TrayUnbind", ({ TrayBarcode }) => {
  const hold = state.get("holds", TrayBarcode);
  if (hold) return refuse(`tray ${TrayBarcode} is held: ${hold.Reason}`);
});
