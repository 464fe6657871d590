//! What only Linux has: dump exclusion, wipe on fork, memfd_secret, and a view of the own process.

use super::posix::{
    ANONYMOUS, READ_WRITE, check, errno, last_error, limit_cores, map, page_size, start, unmap,
};
use super::{Marks, Span, Stubs};
use crate::error::{Error, Result};
use libc::{c_int, c_ulong};
use std::ffi::CStr;
use std::fs::{self, File};
use std::os::fd::{AsRawFd, FromRawFd};

/// # Safety
/// As for the unsafe methods of `Platform`.
unsafe fn advise(span: &Span, advice: c_int) -> Result<()> {
    // SAFETY: the caller owns `span`.
    check("madvise", unsafe { libc::madvise(start(span), span.len(), advice) })
}

/// # Safety
/// As for the unsafe methods of `Platform`.
pub unsafe fn mark(span: &Span) -> Marks {
    // SAFETY: the caller owns `span`, and the name is a static C string.
    unsafe {
        let naming = libc::PR_SET_VMA_ANON_NAME as c_ulong;
        libc::prctl(libc::PR_SET_VMA, naming, span.start, span.len(), c"lockbuf".as_ptr());
        // Gathering pages into a huge one copies them, and frees the originals unwiped.
        let _ = advise(span, libc::MADV_NOHUGEPAGE);
        Marks {
            excluded_from_dumps: advise(span, libc::MADV_DONTDUMP).is_ok(),
            wiped_on_fork: advise(span, libc::MADV_WIPEONFORK).is_ok(),
        }
    }
}

pub fn set_marks(span: &Span, marked: bool) {
    let advice: &[c_int] = match marked {
        true => &[libc::MADV_NOHUGEPAGE, libc::MADV_DONTDUMP, libc::MADV_WIPEONFORK],
        false => &[libc::MADV_DODUMP, libc::MADV_KEEPONFORK],
    };
    // SAFETY: none of these changes what this process can read, and the kernel checks the range.
    advice.iter().for_each(|advice| _ = unsafe { advise(span, *advice) });
}

/// The kernel charges the whole range to the limit at once, and keeps the lock when no-access pages are opened.
pub fn lock_on_fault(span: &Span) -> Result<()> {
    // SAFETY: mlock2 changes no content, and the kernel checks the range. glibc before 2.27 has no wrapper.
    check("mlock", unsafe { libc::syscall(libc::SYS_mlock2, span.start, span.len(), libc::MLOCK_ONFAULT) }
        as c_int)
}

pub fn has_mlock2() -> bool {
    lock_on_fault(&(0..0)).is_ok()
}

/// Whether no-access pages follow a wasm memory up to 4 GiB, as they do where the engine relies on guard pages.
/// Without them (--disable-wasm-trap-handler), what follows may be somebody else's.
pub fn has_full_reservation(memory: &Span) -> bool {
    let maps = fs::read("/proc/self/maps").unwrap_or_default();
    let mut reserved = rangemap::RangeSet::new();
    for line in String::from_utf8_lossy(&maps).lines() {
        let range = line.split_once(" ---p ").and_then(|(range, _)| range.split_once('-'));
        if let Some((Ok(start), Ok(end))) =
            range.map(|(start, end)| (usize::from_str_radix(start, 16), usize::from_str_radix(end, 16)))
        {
            reserved.insert(start..end);
        }
    }
    reserved.get(&memory.end).is_some_and(|gap| gap.end - memory.start >= 1 << 32)
}

/// gVisor only keeps accounts of locks and ignores MADV_DONTDUMP. qemu-user ignores all but one kind of advice.
pub fn stubs() -> Stubs {
    // SAFETY: a utsname is arrays of characters, and uname ends each in a zero.
    let gvisor = unsafe {
        let mut names: libc::utsname = std::mem::zeroed();
        libc::uname(&mut names);
        // Every release of gVisor gives this as its kernel's build.
        CStr::from_ptr(names.version.as_ptr()) == c"#1 SMP Sun Jan 10 15:06:54 PST 2016"
    };
    // SAFETY: the range is empty. There is no such advice, so a kernel that listens refuses it.
    let takes_any_advice = unsafe { advise(&(0..0), -1) }.is_ok();
    Stubs { locks: gvisor, marks: gvisor || takes_any_advice }
}

pub fn locked_parts(span: Span) -> Option<Vec<Span>> {
    // POSIX has msync answer EBUSY for a range with a locked page in it. Linux does nothing else here.
    let ask = |span: &Span| {
        // SAFETY: these flags change no content, and the kernel checks the range.
        let status = unsafe { libc::msync(start(span), span.len(), libc::MS_ASYNC | libc::MS_INVALIDATE) };
        if status == 0 { 0 } else { errno() }
    };
    let page = page_size();
    match ask(&span) {
        0 | libc::ENOMEM => Some(Vec::new()),
        libc::EBUSY => {
            Some(span.step_by(page).map(|at| at..at + page).filter(|at| ask(at) == libc::EBUSY).collect())
        }
        _ => None,
    }
}

pub fn limit_in_force(soft: u64, hard: Option<u64>) -> Option<u64> {
    hard.filter(|_| !exempt_from(soft))
}

/// Whether the process may lock more than `limit`. Capabilities would mislead inside a user
/// namespace, so this asks for the lock, on no-access pages that take no memory.
fn exempt_from(limit: u64) -> bool {
    let length = (limit as usize).saturating_add(page_size());
    let trial = map(length, libc::PROT_NONE, ANONYMOUS | libc::MAP_LOCKED | libc::MAP_NORESERVE, -1, 0);
    // SAFETY: the mapping was made just above.
    trial.map(|span| unsafe { unmap(&span) }).is_ok()
}

/// Says whether core dumps are now off, and whether debuggers are now kept out.
pub fn harden_process(block_debuggers: bool) -> (bool, bool) {
    // SAFETY: this prctl takes no pointer.
    if block_debuggers && unsafe { libc::prctl(libc::PR_SET_DUMPABLE, 0 as c_ulong) } == 0 {
        limit_cores(0);
        // The flag stops every kind of core dump, but not a debugger that is attached already.
        let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
        let tracer = status.lines().find_map(|line| line.strip_prefix("TracerPid:"));
        return (true, tracer.is_some_and(|pid| pid.trim() == "0"));
    }
    let limit = [1, 0].into_iter().find(|bytes| limit_cores(*bytes));
    let stopped = fs::read("/proc/sys/kernel/core_pattern").is_ok_and(|pattern| stops_cores(limit, &pattern));
    if !stopped {
        // A core dump then has the registers, but none of the process's memory.
        let _ = fs::write("/proc/self/coredump_filter", "0");
    }
    (stopped, false)
}

/// The kernel ignores the limit when it sends cores to a socket or pipes them to a program, except
/// that it takes a limit of 1 for the mark of that program itself, and pipes nothing (fs/coredump.c).
fn stops_cores(limit: Option<u64>, core_pattern: &[u8]) -> bool {
    match core_pattern.first() {
        Some(b'@') => false,
        Some(b'|') => limit == Some(1),
        _ => limit.is_some(),
    }
}

pub fn open_secret_file(length: usize) -> Result<File> {
    // SAFETY: memfd_secret takes only flags.
    let fd = unsafe { libc::syscall(libc::SYS_memfd_secret, libc::O_CLOEXEC) };
    if fd < 0 {
        return Err(last_error("memfd_secret"));
    }
    // SAFETY: the descriptor is new, so nothing else owns it.
    let file = unsafe { File::from_raw_fd(fd as c_int) };
    file.set_len(length as u64).map_err(|_| last_error("ftruncate"))?;
    Ok(file)
}

/// # Safety
/// As for the unsafe methods of `Platform`.
pub unsafe fn map_secret_file(file: &File, offset: usize, span: Span) -> Result<()> {
    // Mapped elsewhere and then moved: a MAP_FIXED that fails at the lock limit would leave a hole.
    let fresh = map(span.len(), READ_WRITE, libc::MAP_SHARED, file.as_raw_fd(), offset)?;
    let flags = libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED;
    // SAFETY: `fresh` was mapped just above, and the caller owns `span`.
    unsafe {
        advise(&fresh, libc::MADV_DONTFORK)
            .and_then(|()| match libc::mremap(start(&fresh), span.len(), span.len(), flags, start(&span)) {
                libc::MAP_FAILED => Err(last_error("mremap")),
                _ => Ok(()),
            })
            .inspect_err(|_| unmap(&fresh))
    }
}

/// Touches a page of zeros from inside a system call, where a refusal is EFAULT and no signal.
///
/// # Safety
/// The caller must own the page.
pub unsafe fn touch(page: usize) -> Result<()> {
    // SAFETY: the kernel checks the address, and the byte is written again only once it has a page.
    unsafe {
        if libc::syscall(libc::SYS_getrandom, page, 1usize, 0usize) != 1 {
            return Err(Error::System { call: "memfd_secret", code: "EFAULT" });
        }
        (page as *mut u8).write_volatile(0);
    }
    Ok(())
}

/// One byte per page of `span`, odd where the page is in memory.
pub fn residency(span: &Span) -> Option<Vec<u8>> {
    let mut pages = vec![0; span.len().div_ceil(page_size())];
    // SAFETY: `pages` has a byte for each page of the range.
    (unsafe { libc::mincore(start(span), span.len(), pages.as_mut_ptr()) } == 0).then_some(pages)
}

/// Copies memory of this process that another thread may unmap at any moment.
pub fn read_own_memory(address: usize, into: &mut [u8]) -> Result<()> {
    let local = libc::iovec { iov_base: into.as_mut_ptr().cast(), iov_len: into.len() };
    let remote = libc::iovec { iov_base: address as *mut _, iov_len: into.len() };
    // SAFETY: `local` is `into`, and the kernel checks `remote`.
    match unsafe { libc::process_vm_readv(libc::getpid(), &local, 1, &remote, 1, 0) } {
        -1 => Err(last_error("process_vm_readv")),
        count => crate::error::require(count as usize == into.len(), "part of the range is gone"),
    }
}

#[test]
fn a_limit_of_zero_stops_only_core_files_and_no_limit_stops_a_socket() {
    let stopped_by =
        |pattern: &str| [None, Some(0), Some(1)].map(|limit| stops_cores(limit, pattern.as_bytes()));
    assert_eq!(stopped_by("core\n"), [false, true, true]);
    assert_eq!(stopped_by("|/usr/lib/systemd/systemd-coredump %P\n"), [false, false, true]);
    assert_eq!(stopped_by("@/run/systemd/coredump\n"), [false, false, false]);
}
