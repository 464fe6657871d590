//! System calls and native misbehaviour for the tests. Linux only.
#![cfg(target_os = "linux")]

use napi::bindgen_prelude::BigInt;
use napi_derive::napi;

fn pointer(address: &BigInt) -> *mut libc::c_void {
    address.get_u64().1 as _
}

#[napi]
pub fn address_of(bytes: &[u8]) -> BigInt {
    BigInt::from(bytes.as_ptr() as u64)
}

/// Writes one byte, as a native library with a bug would.
#[napi]
pub fn poke(address: BigInt, value: u8) {
    // SAFETY: none. The tests aim this at their own process, and some expect it to fault.
    unsafe { pointer(&address).cast::<u8>().write_volatile(value) }
}

#[napi]
pub fn is_resident(address: BigInt) -> bool {
    let mut state = 0;
    // SAFETY: one page takes one byte of answer.
    unsafe { libc::mincore(pointer(&address), 1, &mut state) == 0 && state & 1 == 1 }
}

/// Puts the very pages into a pipe, not a copy, so that its reader sees what they hold when it reads:
/// even after they are unmapped, or this process has ended.
#[napi]
pub fn splice_into(pipe: i32, address: BigInt, length: u32) -> bool {
    let pages = libc::iovec {
        iov_base: pointer(&address),
        iov_len: length as usize,
    };
    // SAFETY: the kernel checks the range.
    unsafe { libc::vmsplice(pipe, &pages, 1, 0) == length as isize }
}

/// What a forked child finds at `address`: "zeros", "data", or "nothing" where it faults.
#[napi]
pub fn seen_after_fork(address: BigInt, length: u32) -> &'static str {
    let mut status = 0;
    // SAFETY: the child only reads and exits, and a fault ends just the child.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::signal(libc::SIGSEGV, libc::SIG_DFL);
            let bytes = std::slice::from_raw_parts(pointer(&address).cast::<u8>(), length as usize);
            libc::_exit(bytes.iter().any(|byte| *byte != 0).into());
        }
        libc::waitpid(child, &mut status, 0);
    }
    if libc::WIFEXITED(status) {
        ["zeros", "data"][libc::WEXITSTATUS(status) as usize]
    } else {
        "nothing"
    }
}

/// From now on this thread gets `errno` from the named calls, or is killed for them if that is 0.
#[napi]
pub fn forbid(calls: Vec<String>, errno: u32) -> bool {
    if errno == 0 {
        intercept(calls, libc::SECCOMP_RET_KILL_PROCESS)
    } else {
        intercept(calls, libc::SECCOMP_RET_ERRNO | errno)
    }
}

/// From now on the named calls succeed on this thread, and do nothing.
#[napi]
pub fn ignore(calls: Vec<String>) -> bool {
    intercept(calls, libc::SECCOMP_RET_ERRNO)
}

fn intercept(calls: Vec<String>, verdict: u32) -> bool {
    let op = |code: u32, k: u32, jf: u8| libc::sock_filter {
        code: code as u16,
        jt: 0,
        jf,
        k,
    };
    let load = |offset| op(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset, 0);
    let mut filter = Vec::new();
    for call in calls {
        // V8 needs madvise, so only the advice from MADV_DONTDUMP on is forbidden.
        let (number, least_third_argument) = match call.as_str() {
            "madvise" => (libc::SYS_madvise, libc::MADV_DONTDUMP),
            "memfd_secret" => (libc::SYS_memfd_secret, 0),
            "mlock" => (libc::SYS_mlock, 0),
            "munlock" => (libc::SYS_munlock, 0),
            _ => return false,
        };
        filter.extend([load(0), op(libc::BPF_JMP | libc::BPF_JEQ, number as u32, 3)]);
        filter.extend([
            load(32),
            op(
                libc::BPF_JMP | libc::BPF_JGE,
                least_third_argument as u32,
                1,
            ),
        ]);
        filter.push(op(libc::BPF_RET, verdict, 0));
    }
    filter.push(op(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0));
    let program = libc::sock_fprog {
        len: filter.len() as u16,
        filter: filter.as_mut_ptr(),
    };
    // SAFETY: `program` describes `filter`, which the kernel copies.
    unsafe {
        libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0
            && libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &program) == 0
    }
}

/// Faults at once, with the registers as the caller left them.
#[napi]
pub fn crash() {
    // SAFETY: the signal ends the process.
    unsafe { libc::raise(libc::SIGQUIT) };
}

/// The descriptors of a new pseudo-terminal: the side that types and reads, which never blocks, then the program's.
#[napi]
pub fn open_terminal() -> Vec<i32> {
    let (mut keyboard, mut program) = (-1, -1);
    // SAFETY: both descriptors are valid to write, and the other pointers are optional.
    unsafe {
        libc::openpty(
            &mut keyboard,
            &mut program,
            std::ptr::null_mut(),
            std::ptr::null(),
            std::ptr::null(),
        );
        libc::fcntl(keyboard, libc::F_SETFL, libc::O_NONBLOCK);
        libc::fcntl(keyboard, libc::F_SETFD, libc::FD_CLOEXEC);
    }
    vec![keyboard, program]
}
