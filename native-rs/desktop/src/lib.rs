//! The system's keychain and clipboard. This addon is apart from lockbuf's own, so that a program that needs
//! neither never loads a D-Bus, X11 or Wayland client.
//!
//! It knows nothing of locked memory. Each call is a `job` on a thread of its own, which copies a secret from or
//! to a loan. That copy is in ordinary memory, so `wipe` zeroes every block that the addon frees, and the job's
//! stack. `system` is the folder for the platform, and `bindings` shows it to JavaScript.

#![deny(unsafe_code)]

#[cfg(target_os = "linux")]
mod alarm;
pub mod bindings;
mod error;
mod job;
#[cfg(target_os = "macos")]
#[allow(unsafe_code)]
mod main_thread;
mod threads;
#[allow(unsafe_code)]
mod wipe;

#[cfg_attr(target_os = "linux", path = "linux/mod.rs")]
#[cfg_attr(target_os = "macos", path = "macos/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod system;
