//! Linux: the Secret Service over D-Bus, and the clipboards of Wayland and X11. All three are spoken over sockets,
//! with no system library.
//!
//! The clients are our own. The secret-service crate brings about a hundred crates and a runtime with threads of its
//! own, whose stacks we could not wipe, and its blocking calls cannot be cancelled. arboard does not say when another
//! program has copied, and cannot clear only what is still its own, so the clipboards use x11rb and wayland-client.

pub mod clipboard;
pub mod keychain;
mod wait;
