// Refuses any binding that would put two BindCodes on one tray, and names both.

rule({ version: "1.0.0", tables: { cells: {}, trays: {} } });

on("mom", ["TrayCellsBind", "AgingInput"], ({ TrayBarcode, SerialNos }) => {
  const onTray = state.get("trays", TrayBarcode)?.Cells ?? [];

  let held;
  for (const { SerialNo } of [...onTray, ...SerialNos]) {
    const cell = state.get("cells", SerialNo);
    // A cell that nobody knows is for mom-core to refuse.
    if (!cell) continue;
    const code = cell.BindCode ?? "(none)";
    held ??= code;
    if (code !== held) {
      event.about(TrayBarcode);
      event.about(SerialNo);
      const holds = onTray.length === 0 ? "would hold" : "holds";
      return refuse(`tray ${TrayBarcode} ${holds} BindCode ${held}; cell ${SerialNo} has ${code}`);
    }
  }
});
