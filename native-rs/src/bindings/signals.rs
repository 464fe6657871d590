//! The host's own signal handlers.

use crate::os::signals;
use napi_derive::napi;

/// The handler's address, to tell one from another. 0 is the system's default.
#[napi(catch_unwind)]
pub fn signal_handler(signal: i32) -> i64 {
    signals::handler(signal)
}

#[napi(catch_unwind)]
pub fn save_signal_handler(signal: i32) {
    signals::save_handler(signal);
}

#[napi(catch_unwind)]
pub fn restore_signal_handler(signal: i32) {
    signals::restore_handler(signal);
}
