//! Turns off crash reports, and closes the process to others of the same user.

use std::ptr::null_mut;
use windows_sys::Win32::Foundation::LocalFree;
use windows_sys::Win32::Security::Authorization::{
    ConvertStringSecurityDescriptorToSecurityDescriptorW as parse_descriptor, SDDL_REVISION_1,
};
use windows_sys::Win32::Security::{DACL_SECURITY_INFORMATION, SetKernelObjectSecurity};
use windows_sys::Win32::System::Diagnostics::Debug::{
    GetErrorMode, IsDebuggerPresent, SEM_NOGPFAULTERRORBOX, SetErrorMode,
};
use windows_sys::Win32::System::Threading::GetCurrentProcess;

/// SYSTEM may do anything. Everyone else may wait for the process, end it and query it (0x101401), all
/// of which `process.kill` needs. Naming the owner (OW) takes away an owner's implicit right to rewrite
/// this list.
const ACCESS_LIST: *const u16 = windows_sys::w!("D:P(A;;GA;;;SY)(A;;0x101401;;;WD)(A;;0x101401;;;OW)");

/// Says whether crash reports are now off, and whether debuggers are now kept out.
pub fn harden_process(block_debuggers: bool) -> (bool, bool) {
    // SAFETY: the error mode calls take no pointer.
    let no_reports = unsafe {
        SetErrorMode(GetErrorMode() | SEM_NOGPFAULTERRORBOX);
        GetErrorMode() & SEM_NOGPFAULTERRORBOX != 0
    };
    // SAFETY: IsDebuggerPresent takes no pointer.
    (no_reports, block_debuggers && close_process() && unsafe { IsDebuggerPresent() } == 0)
}

fn close_process() -> bool {
    let mut descriptor = null_mut();
    // SAFETY: the list ends in a zero; the descriptor is used only once parsed, and LocalFree accepts null.
    unsafe {
        let closed = parse_descriptor(ACCESS_LIST, SDDL_REVISION_1, &mut descriptor, null_mut()) != 0
            && SetKernelObjectSecurity(GetCurrentProcess(), DACL_SECURITY_INFORMATION, descriptor) != 0;
        LocalFree(descriptor);
        closed
    }
}
