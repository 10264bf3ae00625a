//! Making sure that what a start finds in SQLite's log is really on the disk.
//!
//! After a kill, the system's cache may show commits in the log that the disk has not. If their
//! sync had failed, the disk never will, since Linux then takes them for written. SQLite would
//! build on them all the same, and a later power cut would take away what came after them, or leave
//! half of one in the database. Writing the log over itself puts the cache's bytes on the disk.

use std::fs::File;
use std::io::{Read, Result, Seek, SeekFrom, Write};
use std::path::Path;

const PIECE: u64 = 1 << 20;

/// Does nothing after a clean stop, which leaves no log.
pub(super) fn secure_log(database: &Path) -> Result<()> {
    let mut name = database.as_os_str().to_owned();
    name.push("-wal");
    if !Path::new(&name).exists() {
        return Ok(());
    }
    let mut log = File::options().read(true).write(true).open(name)?;
    write_over_itself(&mut log)?;
    log.sync_all()
}

/// No byte changes, so a crash in between does no harm.
pub(crate) fn write_over_itself(file: &mut (impl Read + Write + Seek)) -> Result<()> {
    let mut piece = Vec::new();
    loop {
        let start = file.stream_position()?;
        piece.clear();
        if Read::by_ref(file).take(PIECE).read_to_end(&mut piece)? == 0 {
            return Ok(());
        }
        file.seek(SeekFrom::Start(start))?;
        file.write_all(&piece)?;
    }
}
