//! Descriptors, the terminal, files and signals.

pub mod access;
mod descriptors;
#[cfg(target_os = "linux")]
pub mod epoll;
pub mod signals;
mod terminal;

pub use descriptors::{is_ready, position_of, read_cached, read_input, ready_among};
pub use terminal::Terminal;
