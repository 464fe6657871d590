//! One call, on a thread of its own. Another process may never answer, so no call runs on JavaScript's thread or
//! in Node's pool, and nothing joins the thread.
//!
//! The thread has the `DesktopJob` and JavaScript has the `Link`. A secret passes between them only when the thread asks
//! for it, so that no copy waits in ordinary memory while a keychain is being unlocked.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use napi_derive::napi;

#[cfg(target_os = "linux")]
use crate::alarm::Alarm;
use crate::error::{Error, Fault, Result};
use crate::{threads, wipe};

/// A cancelled job ends in a millisecond or so, or in half a second beside a clipboard manager that polls. If the
/// other side is stuck, JavaScript waits no longer than this.
const WIPE_WAIT: Duration = Duration::from_secs(1);
const WAIT_STEP: Duration = Duration::from_millis(2);

/// JavaScript reads the variables, since each worker has its own, and `getenv` is not safe on another thread.
#[napi(object)]
pub struct Settings {
    pub bus_address: Option<String>,
    pub runtime_dir: Option<String>,
    pub wayland_display: Option<String>,
    pub x11_display: Option<String>,
    /// How long another program may take to answer. A user may take any time.
    pub timeout_ms: u32,
}

/// What a job tells JavaScript. `Done` or `Failed` comes last, when every copy has been wiped.
#[napi(discriminant = "step")]
pub enum Report {
    /// The job waits for `give`.
    NeedsSecret,
    /// The job waits for `take`.
    HasSecret {
        size: u32,
    },
    /// The secret is on the clipboard.
    Offered,
    /// `names` are the accounts that were listed or deleted, or what a probe found.
    Done {
        names: Vec<String>,
    },
    Failed {
        fault: Fault,
        detail: String,
    },
}

#[derive(Default)]
struct State {
    /// What `give` has been given so far.
    pieces: Vec<u8>,
    in_transit: Option<Vec<u8>>,
    given: bool,
    ended: bool,
    cancelled: bool,
}

pub struct Link {
    state: Mutex<State>,
    changed: Condvar,
    /// The job owns it, so that its descriptor is closed when the job ends, and not when JavaScript collects garbage.
    #[cfg(target_os = "linux")]
    alarm: std::sync::Weak<Alarm>,
}

impl Link {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let result = change(&mut self.state());
        self.changed.notify_all();
        result
    }

    fn wait_while(&self, limit: Duration, waiting: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        let waited = self.changed.wait_timeout_while(self.state(), limit, |state| waiting(state));
        waited.unwrap_or_else(PoisonError::into_inner).0
    }

    /// A secret comes in pieces, since JavaScript may have little locked memory to lend it through.
    pub fn give(&self, piece: &[u8], is_last: bool) {
        self.change(|state| {
            if !state.cancelled && !state.ended {
                state.given = true;
                state.pieces.extend_from_slice(piece);
                state.in_transit = is_last.then(|| std::mem::take(&mut state.pieces));
            }
        });
    }

    /// False unless a secret of that very size was waiting.
    pub fn take(&self, into: &mut [u8]) -> bool {
        self.change(|state| {
            let secret = state.in_transit.take_if(|secret| secret.len() == into.len());
            secret.map(|secret| into.copy_from_slice(&secret)).is_some()
        })
    }

    /// Returns when the job has ended and wiped its copies, or after `WIPE_WAIT`.
    pub fn cancel(&self) {
        let worth_waiting = self.change(|state| {
            (state.pieces, state.in_transit) = (Vec::new(), None);
            // Only on Linux can a wait for the user be interrupted. Elsewhere, that comes before any secret.
            !std::mem::replace(&mut state.cancelled, true) && (state.given || cfg!(target_os = "linux"))
        });
        #[cfg(target_os = "linux")]
        if let Some(alarm) = self.alarm.upgrade() {
            alarm.ring();
        }
        let deadline = Instant::now() + WIPE_WAIT;
        while worth_waiting
            && !self.wait_while(WAIT_STEP, |state| !state.ended).ended
            && Instant::now() < deadline
        {
            // The job may be waiting for this very thread.
            #[cfg(target_os = "macos")]
            crate::main_thread::run_waiting();
        }
    }
}

pub struct DesktopJob {
    #[cfg_attr(target_os = "macos", allow(dead_code))]
    pub settings: Settings,
    link: Arc<Link>,
    #[cfg(target_os = "linux")]
    pub alarm: Arc<Alarm>,
    report: Box<dyn Fn(Report) + Send>,
}

impl DesktopJob {
    pub fn start(
        settings: Settings,
        report: impl Fn(Report) + Send + 'static,
        work: impl FnOnce(&DesktopJob) -> Result<Vec<String>> + Send + 'static,
    ) -> std::io::Result<Arc<Link>> {
        #[cfg(target_os = "linux")]
        let alarm = Arc::new(Alarm::new()?);
        let link = Arc::new(Link {
            state: Mutex::default(),
            changed: Condvar::new(),
            #[cfg(target_os = "linux")]
            alarm: Arc::downgrade(&alarm),
        });
        let job = DesktopJob {
            settings,
            link: link.clone(),
            #[cfg(target_os = "linux")]
            alarm,
            report: Box::new(report),
        };
        threads::run(move || job.run(work))?;
        Ok(link)
    }

    fn run(self, work: impl FnOnce(&DesktopJob) -> Result<Vec<String>>) {
        let outcome = wipe::stack_after(|| catch_unwind(AssertUnwindSafe(|| work(&self))));
        self.link.change(|state| state.ended = true);
        (self.report)(match outcome.unwrap_or_else(|_| Err(Fault::Other.because("the addon panicked"))) {
            Ok(names) => Report::Done { names },
            Err(Error { fault, detail }) => Report::Failed { fault, detail },
        });
    }

    #[cfg(not(target_os = "macos"))]
    pub fn timeout(&self) -> Duration {
        Duration::from_millis(self.settings.timeout_ms.into())
    }

    /// Asks JavaScript for the secret, which it keeps until the job ends.
    pub fn fetch_secret(&self) -> Result<Vec<u8>> {
        (self.report)(Report::NeedsSecret);
        let mut state =
            self.link.wait_while(Duration::MAX, |state| state.in_transit.is_none() && !state.cancelled);
        state.in_transit.take().ok_or(Fault::Cancelled.into())
    }

    /// Windows would cut the text at a NUL, and so would many programs elsewhere.
    pub fn fetch_text(&self) -> Result<String> {
        let text = String::from_utf8(self.fetch_secret()?).ok();
        text.filter(|text| !text.contains('\0')).ok_or(Fault::NotText.into())
    }

    /// Leaves the secret for JavaScript, which takes it or cancels the job before it hears of the job's end.
    pub fn deliver(&self, secret: Vec<u8>) -> Result<()> {
        let size = secret.len().try_into().map_err(|_| Fault::TooLarge.because(u32::MAX))?;
        self.link.change(|state| state.in_transit = (!state.cancelled).then_some(secret));
        (self.report)(Report::HasSecret { size });
        Ok(())
    }

    /// As `deliver`, but returns only once the secret is in locked memory, and so may be removed from its source.
    pub fn deliver_and_wait(&self, secret: Vec<u8>) -> Result<()> {
        self.deliver(secret)?;
        let state = self.link.wait_while(Duration::MAX, |state| state.in_transit.is_some());
        if state.cancelled { Err(Fault::Cancelled.into()) } else { Ok(()) }
    }

    pub fn report_offered(&self) {
        (self.report)(Report::Offered);
    }

    /// Runs `work` only if the job has not been cancelled, and keeps `cancel` waiting meanwhile.
    #[cfg(windows)]
    pub fn unless_cancelled<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        let state = self.link.state();
        (!state.cancelled).then(work)
    }

    /// Sleeps for `time`, or until the job is cancelled.
    #[cfg(not(target_os = "linux"))]
    pub fn cancelled_within(&self, time: Duration) -> bool {
        self.link.wait_while(time, |state| !state.cancelled).cancelled
    }
}

/// Programs clear a clipboard by copying an empty text. So that counts only where it is marked as a secret, as ours are.
pub fn counts_as_text(text: &[u8], is_marked: bool) -> bool {
    is_marked || !text.is_empty()
}
