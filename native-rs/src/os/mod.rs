//! The system calls that have nothing to do with pages: the terminal, descriptors, files, signals and the environment.

pub mod environment;
pub mod unfinished;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;
