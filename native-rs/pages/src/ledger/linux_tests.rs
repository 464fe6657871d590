//! The POSIX rules that JavaScript cannot set up, against the kernel's own accounting.

use super::*;
use crate::platform::Host;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

fn page() -> usize {
    Host {}.page_size()
}

fn is_locked(pid: &str, address: usize) -> bool {
    let smaps = std::fs::read_to_string(format!("/proc/{pid}/smaps")).unwrap();
    let covers = |line: &str| {
        let (start, end) = line.split(' ').next()?.split_once('-')?;
        Some(
            (usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?).contains(&address),
        )
    };
    let flags =
        smaps.lines().skip_while(|line| covers(line) != Some(true)).find(|line| line.starts_with("VmFlags:"));
    flags.unwrap().contains(" lo")
}

/// Mappings of one file, each `pages` long, of which the file backs only the first page.
fn shared_mappings<const N: usize>(pages: usize) -> [Span; N] {
    // SAFETY: the descriptor is new, and mmap chooses where the mappings go.
    unsafe {
        let file = OwnedFd::from_raw_fd(libc::memfd_create(c"shared".as_ptr(), 0));
        assert_eq!(libc::ftruncate(file.as_raw_fd(), page() as _), 0);
        let (length, access) = (pages * page(), libc::PROT_READ | libc::PROT_WRITE);
        let map = || {
            libc::mmap(std::ptr::null_mut(), length, access, libc::MAP_SHARED, file.as_raw_fd(), 0) as usize
        };
        [(); N].map(|()| map()).map(|start| start..start + length)
    }
}

#[test]
fn munlock_leaves_the_lock_of_another_mapping_of_the_same_page() {
    let (mut ledger, [first, second]) = (Ledger::default(), shared_mappings(1));
    ledger.hold(&mut Host {}, first.clone(), Holder::Mlock).unwrap();
    ledger.hold(&mut Host {}, second.clone(), Holder::Mlock).unwrap();
    ledger.release(&mut Host {}, first.clone(), Holder::Mlock).unwrap();
    assert_eq!((is_locked("self", first.start), is_locked("self", second.start)), (false, true));
}

#[test]
fn munlock_leaves_the_lock_of_another_process_on_the_same_page() {
    let (mut ledger, [span]) = (Ledger::default(), shared_mappings(1));
    ledger.hold(&mut Host {}, span.clone(), Holder::Mlock).unwrap();
    // SAFETY: the child makes only system calls, and stops until the parent kills it.
    let child = unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::mlock(span.start as _, span.len());
            libc::kill(libc::getpid(), libc::SIGSTOP);
            libc::_exit(0);
        }
        assert!(child > 0);
        libc::waitpid(child, &mut 0, libc::WUNTRACED);
        child
    };
    ledger.release(&mut Host {}, span.clone(), Holder::Mlock).unwrap();
    let locks = (is_locked("self", span.start), is_locked(&child.to_string(), span.start));
    // SAFETY: `child` is this test's own.
    unsafe { libc::kill(child, libc::SIGKILL) };
    assert_eq!(locks, (false, true));
}

#[test]
fn a_failed_lock_changes_nothing_where_linux_alone_would_leave_pages_locked() {
    // The second page lies past the end of the file, so the kernel fails after it has marked the range.
    let [alone, through_ledger] = shared_mappings(2);
    let refused = Err(Error::System { call: "mlock", code: "ENOMEM" });
    assert_eq!(Host {}.lock(alone.clone()), refused);
    assert!(is_locked("self", alone.start));

    assert_eq!(Ledger::default().hold(&mut Host {}, through_ledger.clone(), Holder::Mlock), refused);
    assert!(!is_locked("self", through_ledger.start));
}

#[test]
fn munlock_over_a_hole_is_enomem_and_changes_no_lock() {
    let (mut ledger, span) = (Ledger::default(), Host {}.allocate(3 * page()).unwrap());
    ledger.hold(&mut Host {}, span.clone(), Holder::Mlock).unwrap();
    // SAFETY: the pages are this test's.
    unsafe { Host {}.deallocate(span.start + page()..span.end - page()) };
    let refused = ledger.release(&mut Host {}, span.clone(), Holder::Mlock);
    assert_eq!(refused, Err(Error::System { call: "munlock", code: "ENOMEM" }));
    assert!(is_locked("self", span.start) && is_locked("self", span.end - 1));
}
