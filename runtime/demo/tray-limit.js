// A rule of the plant's own, to try your hand on. The demo's machine binds 6 cells to a tray.
// Change 48 to 4 and press Replay: you see which of its requests would have been refused.
// Deploy makes that count from the next request on, and Roll back undoes it.

rule({ version: "1.0.0" });

const MOST_CELLS = 48;

on("mom", "TrayCellsBind", ({ TrayBarcode, SerialNos }) => {
  if (SerialNos.length > MOST_CELLS) {
    return refuse(`tray ${TrayBarcode} takes at most ${MOST_CELLS} cells at a time`);
  }
});
