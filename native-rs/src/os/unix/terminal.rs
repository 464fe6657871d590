//! The terminal while a prompt has it.

use super::descriptors::read_byte;
use libc::{ECHO, ECHONL, ICANON, ICRNL, IEXTEN, IGNCR, INLCR, ISIG, ISTRIP, IXON, TCSANOW, termios};
use pages::error::{Error, Result};
use pages::platform::check;
use std::fs::File;
use std::io::{IsTerminal, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

const LOCAL_FLAGS: libc::tcflag_t = ECHO | ECHONL | ICANON | ISIG | IEXTEN;
const INPUT_FLAGS: libc::tcflag_t = ICRNL | IGNCR | INLCR | ISTRIP | IXON;

/// A second thread would take the silent mode for the one to restore.
static TAKEN: AtomicBool = AtomicBool::new(false);

/// Dropping it restores the terminal.
pub struct Terminal {
    file: Arc<File>,
    /// The mode to restore, while it is silent.
    before: Option<termios>,
}

impl Terminal {
    /// The controlling terminal, or standard input. `None` if that is no terminal.
    pub fn open(controlling: bool) -> Result<Option<Self>> {
        let file = if controlling {
            File::options().read(true).write(true).open("/dev/tty").ok()
        } else if std::io::stdin().is_terminal() {
            let copy = std::io::stdin().as_fd().try_clone_to_owned();
            Some(copy.map_err(|_| Error::System { call: "dup", code: "EMFILE" })?.into())
        } else {
            None
        };
        let Some(file) = file else { return Ok(None) };
        if TAKEN.swap(true, Ordering::Acquire) {
            return Err(Error::System { call: "open", code: "EBUSY" });
        }
        let terminal = Self { file: Arc::new(file), before: None };
        if terminal.in_background() {
            // SAFETY: tcdrain takes no pointer. It stops the job until `fg`, or fails if no shell is left for that.
            check("tcdrain", unsafe { libc::tcdrain(terminal.fd()) })?;
        }
        Ok(Some(terminal))
    }

    fn fd(&self) -> i32 {
        self.file.as_raw_fd()
    }

    /// The terminal's mode and input are then another job's.
    fn in_background(&self) -> bool {
        // SAFETY: neither call takes a pointer.
        let (foreground, own) = unsafe { (libc::tcgetpgrp(self.fd()), libc::getpgrp()) };
        foreground > 0 && foreground != own
    }

    /// Has the terminal pass on every keystroke and echo none. Says whether it had to be changed for that.
    pub fn silence(&mut self) -> Result<bool> {
        // SAFETY: termios is plain integers, for which zero is valid.
        let mut now: termios = unsafe { std::mem::zeroed() };
        // SAFETY: `now` is valid to write. This fails after a hang-up, which the next read reports.
        if self.in_background() || unsafe { libc::tcgetattr(self.fd(), &mut now) } != 0 {
            return Ok(false);
        }
        if self.before.is_some() && now.c_lflag & LOCAL_FLAGS == 0 && now.c_iflag & INPUT_FLAGS == 0 {
            return Ok(false);
        }
        let mut silent = now;
        silent.c_lflag &= !LOCAL_FLAGS;
        silent.c_iflag &= !INPUT_FLAGS;
        silent.c_cc[libc::VMIN] = 1;
        silent.c_cc[libc::VTIME] = 0;
        // SAFETY: `silent` is valid to read.
        check("tcsetattr", unsafe { libc::tcsetattr(self.fd(), TCSANOW, &silent) })?;
        self.before = Some(now);
        Ok(true)
    }

    /// Drops the keystrokes that are still unread, which the shell would get, and puts the mode back.
    pub fn restore(&mut self) {
        if self.in_background() {
            return;
        }
        if let Some(before) = self.before.take() {
            // SAFETY: `before` is valid to read. A terminal that has hung up has nothing left to restore.
            unsafe {
                libc::tcflush(self.fd(), libc::TCIFLUSH);
                libc::tcsetattr(self.fd(), TCSANOW, &before);
            }
        }
    }

    /// What shows a text on the controlling terminal, and may wait for good. A hang-up is left to the next read.
    pub fn screen(&self) -> impl Fn(&str) + use<> {
        let file = Arc::clone(&self.file);
        move |text| _ = (&*file).write_all(text.as_bytes())
    }

    /// As `read_input`.
    pub fn read_keystroke(&mut self, into: &mut [u8; 4]) -> Result<Option<usize>> {
        if self.in_background() {
            return Ok(None);
        }
        match read_byte(self.fd(), into) {
            Err(Error::System { code: "EIO" | "ENXIO", .. }) => Ok(Some(0)),
            other => other,
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.restore();
        TAKEN.store(false, Ordering::Release);
    }
}
