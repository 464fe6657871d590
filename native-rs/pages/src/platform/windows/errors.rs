//! Windows' errors under the names that Node gives them.

use crate::error::{Error, Result};
use windows_sys::Win32::Foundation::{self as win, GetLastError};

pub fn last_error(call: &'static str) -> Error {
    // SAFETY: GetLastError takes no pointer.
    let code = match unsafe { GetLastError() } {
        win::ERROR_WORKING_SET_QUOTA | win::ERROR_NOT_ENOUGH_MEMORY | win::ERROR_COMMITMENT_LIMIT => "ENOMEM",
        win::ERROR_INVALID_ADDRESS | win::ERROR_NOACCESS => "ENOMEM",
        win::ERROR_NO_SYSTEM_RESOURCES => "EAGAIN",
        win::ERROR_ACCESS_DENIED | win::ERROR_PRIVILEGE_NOT_HELD => "EPERM",
        win::ERROR_FILE_NOT_FOUND | win::ERROR_PATH_NOT_FOUND => "ENOENT",
        win::ERROR_FILE_EXISTS | win::ERROR_ALREADY_EXISTS => "EEXIST",
        win::ERROR_INVALID_HANDLE => "EBADF",
        _ => "UNKNOWN",
    };
    Error::System { call, code }
}

pub fn check(call: &'static str, succeeded: i32) -> Result<()> {
    if succeeded != 0 { Ok(()) } else { Err(last_error(call)) }
}
