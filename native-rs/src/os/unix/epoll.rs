//! Which descriptors have become readable, at a cost that does not grow with the number of idle ones.

use libc::{EPOLL_CLOEXEC, EPOLL_CTL_ADD, EPOLL_CTL_MOD, EPOLLIN, EPOLLONESHOT, epoll_event};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

thread_local!(static EPOLL: Option<OwnedFd> = create());

fn create() -> Option<OwnedFd> {
    // SAFETY: epoll_create1 takes no pointer.
    let fd = unsafe { libc::epoll_create1(EPOLL_CLOEXEC) };
    // SAFETY: the descriptor is new, so nobody else owns it.
    (fd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(fd) })
}

fn epoll() -> i32 {
    EPOLL.with(|epoll| epoll.as_ref().map_or(-1, AsRawFd::as_raw_fd))
}

/// Has `newly_readable` report `fd` once. If that fails, the caller's slower poll still finds it.
pub fn watch(fd: i32) {
    let mut event = epoll_event { events: (EPOLLIN | EPOLLONESHOT) as u32, u64: fd as u64 };
    // SAFETY: `event` is valid to read.
    let mut control = |how| unsafe { libc::epoll_ctl(epoll(), how, fd, &mut event) };
    if control(EPOLL_CTL_MOD) != 0 {
        control(EPOLL_CTL_ADD);
    }
}

pub fn newly_readable() -> Vec<i32> {
    let mut events = [epoll_event { events: 0, u64: 0 }; 1024];
    // SAFETY: `events` has room for that many.
    let count = unsafe { libc::epoll_wait(epoll(), events.as_mut_ptr(), events.len() as i32, 0) };
    events[..count.max(0) as usize].iter().map(|event| event.u64 as i32).collect()
}
