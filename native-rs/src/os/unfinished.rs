//! Files that a save has not finished. They are removed if the thread or the process ends first, which JavaScript
//! cannot do: a terminated worker runs no more of it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

/// Paths, by a number that stands for their JavaScript thread.
type Files = BTreeMap<usize, BTreeSet<Vec<u8>>>;

static FILES: LazyLock<Mutex<Files>> = LazyLock::new(|| {
    pages::platform::at_exit(on_exit);
    Mutex::default()
});

fn files() -> MutexGuard<'static, Files> {
    FILES.lock().unwrap_or_else(PoisonError::into_inner)
}

fn unlink(path: &[u8]) -> bool {
    #[cfg(unix)]
    let path = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(path);
    #[cfg(windows)]
    let path = String::from_utf8_lossy(path).into_owned();
    std::fs::remove_file(path).is_ok()
}

/// True at a thread's first call, when the caller has to arrange for `on_thread_exit`.
pub fn mark(thread: usize, path: &[u8], unfinished: bool) -> bool {
    let mut files = files();
    let first = !files.contains_key(&thread);
    let paths = files.entry(thread).or_default();
    _ = if unfinished { paths.insert(path.to_vec()) } else { paths.remove(path) };
    first
}

/// Removes the file at `only` if it is marked, or else those of every thread. Says whether any was removed.
pub fn remove(only: Option<&[u8]>) -> bool {
    let mut removed = false;
    for paths in files().values_mut() {
        paths.retain(|path| {
            let gone = only.is_none_or(|only| only == path) && unlink(path);
            removed |= gone;
            !gone
        });
    }
    removed
}

pub fn on_thread_exit(thread: usize) {
    files().remove(&thread).iter().flatten().for_each(|path| _ = unlink(path));
}

/// Does not wait for the lock: Windows has killed the other threads by now, and one may have held it.
extern "C" fn on_exit() {
    if let Ok(files) = FILES.try_lock() {
        files.values().flatten().for_each(|path| _ = unlink(path));
    }
}
