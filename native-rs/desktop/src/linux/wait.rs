//! The one place where a job waits for another process, so that every wait can be cancelled and can time out.

use std::io;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use crate::alarm::Alarm;
use crate::error::{Error, Fault};
use crate::job::DesktopJob;

/// How long the display server may take over each step of clearing up, when the job is cancelled already.
const CLEAN_UP: Duration = Duration::from_secs(1);

/// What ends a wait, other than the event that it is for.
#[derive(Clone, Copy)]
pub struct Wait<'job> {
    alarm: Option<&'job Alarm>,
    deadline: Option<Instant>,
}

impl<'job> Wait<'job> {
    pub fn for_program(job: &'job DesktopJob) -> Self {
        Self { alarm: Some(&job.alarm), deadline: Some(Instant::now() + job.timeout()) }
    }

    pub fn for_user(job: &'job DesktopJob) -> Self {
        Self { alarm: Some(&job.alarm), deadline: None }
    }

    pub fn for_clean_up() -> Self {
        Self::at_most(CLEAN_UP)
    }

    pub fn at_most(time: Duration) -> Self {
        Self { alarm: None, deadline: Some(Instant::now() + time) }
    }

    pub fn until_readable(self, fd: impl AsFd) -> io::Result<()> {
        self.until_any(vec![PollFd::new(&fd, PollFlags::IN)])
    }

    pub fn until_any<'fd>(self, mut fds: Vec<PollFd<'fd>>) -> io::Result<()>
    where
        'job: 'fd,
    {
        let first_alarm = fds.len();
        fds.extend(self.alarm.map(|alarm| PollFd::new(alarm, PollFlags::IN)));
        loop {
            let left = self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            if left == Some(Duration::ZERO) {
                return Err(Errno::TIMEDOUT.into());
            }
            match poll(&mut fds, left.and_then(|left| Timespec::try_from(left).ok()).as_ref()) {
                Ok(0) | Err(Errno::INTR) => {}
                Ok(_) if fds[first_alarm..].iter().all(|alarm| alarm.revents().is_empty()) => return Ok(()),
                Ok(_) => return Err(Errno::CANCELED.into()),
                Err(errno) => return Err(errno.into()),
            }
        }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match Errno::from_io_error(&error) {
            Some(Errno::CANCELED) => Fault::Cancelled.into(),
            Some(Errno::TIMEDOUT) => Fault::TimedOut.into(),
            Some(Errno::PIPE | Errno::CONNRESET) => Fault::Disconnected.into(),
            None if error.kind() == io::ErrorKind::UnexpectedEof => Fault::Disconnected.into(),
            _ => Fault::Other.because(error),
        }
    }
}
