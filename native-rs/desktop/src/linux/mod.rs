//! Linux: the Secret Service over D-Bus, and the clipboards of Wayland and X11. All three are spoken over sockets,
//! with no system library.

pub mod clipboard;
pub mod keychain;
mod wait;

pub use wait::Alarm;
