//! Puts SQLite on a [`Disk`], through its interface for file systems.
//!
//! One connection is open at a time, so there are no locks, and the index of SQLite's log is that
//! connection's own memory. It ends with the connection, as it does when a process is killed.

// SAFETY: SQLite calls these functions as https://sqlite.org/vfs.html describes: with the memory
// of `szOsFile` bytes that `open` has filled, and with buffers of the lengths that it gives.
#![allow(unsafe_code)]

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::io;
use std::sync::Once;

use anyhow::Result;
use rusqlite::ffi::{self, sqlite3_file, sqlite3_io_methods, sqlite3_vfs};
use rusqlite::{Connection, OpenFlags};

use super::disk::{Disk, Fault};
use crate::store::{Store, write_over_itself};

const NAME: &CStr = c"false-disk";
const LOG: &str = "area.db-wal";

thread_local! {
    /// The disk of the test that runs on this thread.
    static DISK: RefCell<Option<Disk>> = const { RefCell::new(None) };
}

impl Disk {
    /// Opens its one database. SQLite's log is folded into that every so many pages.
    pub(crate) fn open(&self, checkpoint_pages: u32) -> Result<Store> {
        static REGISTER: Once = Once::new();
        REGISTER.call_once(register);
        DISK.set(Some(self.clone()));
        if self.size(LOG).is_some() {
            write_over_itself(&mut LogFile { disk: self, at: 0 })?;
            self.sync(LOG)?;
        }
        let connection =
            Connection::open_with_flags_and_vfs("area.db", OpenFlags::default(), NAME)?;
        connection.pragma_update(None, "wal_autocheckpoint", checkpoint_pages)?;
        connection.pragma_update(None, "temp_store", "memory")?;
        Store::take_over(connection)
    }
}

/// SQLite's log as a plain file, which the store reaches past SQLite at a start.
struct LogFile<'a> {
    disk: &'a Disk,
    at: usize,
}

impl io::Read for LogFile<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.disk.read(LOG, self.at, into).map_err(io::Error::other)?;
        self.at += length;
        Ok(length)
    }
}

impl io::Write for LogFile<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.disk.write(LOG, self.at, bytes).map_err(io::Error::other)?;
        self.at += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl io::Seek for LogFile<'_> {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.at = match to {
            io::SeekFrom::Start(at) => at as usize,
            io::SeekFrom::Current(by) => self.at.saturating_add_signed(by as isize),
            io::SeekFrom::End(_) => return Err(io::ErrorKind::Unsupported.into()),
        };
        Ok(self.at as u64)
    }
}

fn disk() -> Disk {
    DISK.with_borrow(|disk| disk.clone().expect("the test has opened a disk"))
}

/// Takes clocks and random numbers from the system's own. They decide nothing here.
fn register() {
    unsafe {
        let vfs = sqlite3_vfs {
            szOsFile: size_of::<Handle>() as c_int,
            pNext: std::ptr::null_mut(),
            zName: NAME.as_ptr(),
            xOpen: Some(open),
            xDelete: Some(delete),
            xAccess: Some(access),
            xFullPathname: Some(full_name),
            ..*ffi::sqlite3_vfs_find(std::ptr::null())
        };
        assert_eq!(ffi::sqlite3_vfs_register(Box::into_raw(vfs.into()), 0), ffi::SQLITE_OK);
    }
}

#[repr(C)]
struct Handle {
    base: sqlite3_file,
    name: String,
    disk: Disk,
    index: Vec<Vec<u64>>,
}

static METHODS: sqlite3_io_methods = sqlite3_io_methods {
    iVersion: 2,
    xClose: Some(close),
    xRead: Some(read),
    xWrite: Some(write),
    xTruncate: Some(truncate),
    xSync: Some(sync),
    xFileSize: Some(size),
    xLock: Some(lock),
    xUnlock: Some(lock),
    xCheckReservedLock: Some(is_reserved),
    xFileControl: Some(control),
    xSectorSize: Some(sector_size),
    xDeviceCharacteristics: Some(characteristics),
    xShmMap: Some(map_index),
    xShmLock: Some(lock_index),
    xShmBarrier: Some(barrier),
    xShmUnmap: Some(unmap_index),
    xFetch: None,
    xUnfetch: None,
};

fn code(result: Result<(), Fault>, error: c_int) -> c_int {
    match result {
        Ok(()) => ffi::SQLITE_OK,
        Err(Fault::Full) => ffi::SQLITE_FULL,
        Err(Fault::Io) => error,
    }
}

unsafe fn text<'a>(name: *const c_char) -> &'a str {
    assert!(!name.is_null(), "temporary files are kept in memory");
    unsafe { CStr::from_ptr(name) }.to_str().unwrap()
}

unsafe fn handle<'a>(file: *mut sqlite3_file) -> &'a mut Handle {
    unsafe { &mut *file.cast() }
}

unsafe extern "C" fn open(
    _: *mut sqlite3_vfs,
    name: *const c_char,
    file: *mut sqlite3_file,
    flags: c_int,
    opened_with: *mut c_int,
) -> c_int {
    let name = unsafe { text(name) }.to_owned();
    disk().create(&name);
    let base = sqlite3_file { pMethods: &METHODS };
    unsafe {
        file.cast::<Handle>().write(Handle { base, name, disk: disk(), index: Vec::new() });
        opened_with.as_mut().into_iter().for_each(|opened_with| *opened_with = flags);
    }
    ffi::SQLITE_OK
}

unsafe extern "C" fn delete(_: *mut sqlite3_vfs, name: *const c_char, _: c_int) -> c_int {
    code(disk().delete(unsafe { text(name) }), ffi::SQLITE_IOERR_DELETE)
}

unsafe extern "C" fn access(
    _: *mut sqlite3_vfs,
    name: *const c_char,
    _: c_int,
    exists: *mut c_int,
) -> c_int {
    unsafe { *exists = disk().size(text(name)).is_some_and(|size| size > 0).into() };
    ffi::SQLITE_OK
}

unsafe extern "C" fn full_name(
    _: *mut sqlite3_vfs,
    name: *const c_char,
    room: c_int,
    full: *mut c_char,
) -> c_int {
    let length = unsafe { text(name) }.len() + 1;
    assert!(length <= room as usize);
    unsafe { full.copy_from(name, length) };
    ffi::SQLITE_OK
}

unsafe extern "C" fn close(file: *mut sqlite3_file) -> c_int {
    unsafe { file.cast::<Handle>().drop_in_place() };
    ffi::SQLITE_OK
}

unsafe extern "C" fn read(
    file: *mut sqlite3_file,
    into: *mut c_void,
    length: c_int,
    at: i64,
) -> c_int {
    let Handle { name, disk, .. } = unsafe { handle(file) };
    let into = unsafe {
        into.write_bytes(0, length as usize);
        std::slice::from_raw_parts_mut(into.cast(), length as usize)
    };
    match disk.read(name, at as usize, into) {
        Ok(read) if read == into.len() => ffi::SQLITE_OK,
        Ok(_) => ffi::SQLITE_IOERR_SHORT_READ,
        Err(_) => ffi::SQLITE_IOERR_READ,
    }
}

unsafe extern "C" fn write(
    file: *mut sqlite3_file,
    bytes: *const c_void,
    length: c_int,
    at: i64,
) -> c_int {
    let Handle { name, disk, .. } = unsafe { handle(file) };
    let bytes = unsafe { std::slice::from_raw_parts(bytes.cast(), length as usize) };
    code(disk.write(name, at as usize, bytes), ffi::SQLITE_IOERR_WRITE)
}

unsafe extern "C" fn truncate(file: *mut sqlite3_file, length: i64) -> c_int {
    let Handle { name, disk, .. } = unsafe { handle(file) };
    code(disk.truncate(name, length as usize), ffi::SQLITE_IOERR_TRUNCATE)
}

unsafe extern "C" fn sync(file: *mut sqlite3_file, _: c_int) -> c_int {
    let Handle { name, disk, .. } = unsafe { handle(file) };
    code(disk.sync(name), ffi::SQLITE_IOERR_FSYNC)
}

unsafe extern "C" fn size(file: *mut sqlite3_file, size: *mut i64) -> c_int {
    let Handle { name, disk, .. } = unsafe { handle(file) };
    unsafe { *size = disk.size(name).unwrap_or(0) as i64 };
    ffi::SQLITE_OK
}

extern "C" fn lock(_: *mut sqlite3_file, _: c_int) -> c_int {
    ffi::SQLITE_OK
}

unsafe extern "C" fn is_reserved(_: *mut sqlite3_file, reserved: *mut c_int) -> c_int {
    unsafe { *reserved = 0 };
    ffi::SQLITE_OK
}

extern "C" fn control(_: *mut sqlite3_file, _: c_int, _: *mut c_void) -> c_int {
    ffi::SQLITE_NOTFOUND
}

extern "C" fn sector_size(_: *mut sqlite3_file) -> c_int {
    4096
}

/// What SQLite assumes of a real disk: a torn write harms no byte outside itself.
extern "C" fn characteristics(_: *mut sqlite3_file) -> c_int {
    ffi::SQLITE_IOCAP_POWERSAFE_OVERWRITE
}

unsafe extern "C" fn map_index(
    file: *mut sqlite3_file,
    region: c_int,
    length: c_int,
    extends: c_int,
    address: *mut *mut c_void,
) -> c_int {
    let Handle { index, .. } = unsafe { handle(file) };
    while extends != 0 && index.len() <= region as usize {
        index.push(vec![0; length as usize / size_of::<u64>()]);
    }
    let region = index.get_mut(region as usize);
    unsafe { *address = region.map_or(std::ptr::null_mut(), |it| it.as_mut_ptr().cast()) };
    ffi::SQLITE_OK
}

extern "C" fn lock_index(_: *mut sqlite3_file, _: c_int, _: c_int, _: c_int) -> c_int {
    ffi::SQLITE_OK
}

extern "C" fn barrier(_: *mut sqlite3_file) {}

unsafe extern "C" fn unmap_index(file: *mut sqlite3_file, _: c_int) -> c_int {
    unsafe { handle(file) }.index.clear();
    ffi::SQLITE_OK
}
