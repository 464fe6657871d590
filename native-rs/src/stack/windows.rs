//! Interrupting a thread by suspending it, and resuming it somewhere else.

use super::{claim_exit, leave};
use std::os::windows::io::AsRawHandle;
use std::thread::JoinHandle;
use windows_sys::Win32::System::Diagnostics::Debug::{
    CONTEXT, CONTEXT_CONTROL_AMD64, GetThreadContext, SetThreadContext,
};
use windows_sys::Win32::System::Threading::{ResumeThread, SuspendThread};

#[repr(align(16))]
struct Context(CONTEXT);

/// Any thread can be suspended.
pub fn accept() {}

/// Where an interrupted thread resumes. It cannot be given an argument: to set one register, the others
/// would have to be read, and they hold secrets.
#[unsafe(naked)]
extern "system" fn land() {
    std::arch::naked_asm!("mov rcx, rsp", "and rsp, -16", "sub rsp, 32", "call {}", sym landed)
}

extern "system" fn landed(stack_pointer: usize) {
    // SAFETY: `interrupt` moved the stack pointer to the exit that it claimed for this thread.
    unsafe { leave(stack_pointer as *const _) }
}

pub struct Interrupter;

impl Interrupter {
    pub fn new() -> Self {
        Self
    }

    pub fn interrupt<T>(&self, thread: &JoinHandle<T>) {
        let handle = thread.as_raw_handle();
        let mut context = Context(CONTEXT { ContextFlags: CONTEXT_CONTROL_AMD64, ..Default::default() });
        // SAFETY: the handle is open, and the thread is sent to `land` only from its locked stack, where
        // nothing below the exit is needed again.
        unsafe {
            if SuspendThread(handle) == u32::MAX {
                return;
            }
            if GetThreadContext(handle, &mut context.0) != 0
                && let Some(exit) = claim_exit(context.0.Rsp as usize)
            {
                (context.0.Rsp, context.0.Rip) = (exit as u64, land as *const () as u64);
                SetThreadContext(handle, &context.0);
            }
            ResumeThread(handle);
        }
    }
}
