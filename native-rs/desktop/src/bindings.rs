//! The addon as JavaScript sees it. Each function starts a job, which tells `listener` how it goes.

use std::sync::Arc;

use napi::bindgen_prelude::{BufferSlice, Function};
use napi::threadsafe_function::ThreadsafeFunctionCallMode::NonBlocking;
use napi_derive::napi;

use crate::error::Result;
use crate::job::{DesktopJob, Link, Report, Settings};
use crate::system::{clipboard, keychain};

#[napi]
pub struct Handle {
    link: Arc<Link>,
}

#[napi]
impl Handle {
    #[napi]
    pub fn give(&self, piece: BufferSlice, is_last: bool) {
        self.link.give(&piece, is_last);
    }

    #[napi]
    pub fn take(&self, mut into: BufferSlice) -> bool {
        self.link.take(&mut into)
    }

    #[napi]
    pub fn cancel(&self) {
        self.link.cancel();
    }
}

/// A worker that is terminated runs no more JavaScript, but its handles are dropped.
impl Drop for Handle {
    fn drop(&mut self) {
        self.link.cancel();
    }
}

fn start(
    settings: Settings,
    listener: Function<Report, ()>,
    work: impl FnOnce(&DesktopJob) -> Result<Vec<String>> + Send + 'static,
) -> napi::Result<Handle> {
    // It keeps the event loop alive until the job's thread drops it.
    let listener = listener.build_threadsafe_function().build()?;
    let report = move |report| {
        listener.call(report, NonBlocking);
    };
    Ok(Handle { link: DesktopJob::start(settings, report, work)? })
}

fn no_names(_: ()) -> Vec<String> {
    Vec::new()
}

#[napi]
pub fn get_secret(
    settings: Settings,
    listener: Function<Report, ()>,
    service: String,
    account: String,
) -> napi::Result<Handle> {
    start(settings, listener, move |job| keychain::get(job, &service, &account).map(no_names))
}

#[napi]
pub fn set_secret(
    settings: Settings,
    listener: Function<Report, ()>,
    service: String,
    account: String,
) -> napi::Result<Handle> {
    start(settings, listener, move |job| keychain::set(job, &service, &account).map(no_names))
}

#[napi]
pub fn delete_secret(
    settings: Settings,
    listener: Function<Report, ()>,
    service: String,
    account: String,
) -> napi::Result<Handle> {
    start(settings, listener, move |job| {
        Ok(Vec::from_iter(keychain::delete(job, &service, &account)?.then_some(account)))
    })
}

#[napi]
pub fn list_accounts(
    settings: Settings,
    listener: Function<Report, ()>,
    service: String,
) -> napi::Result<Handle> {
    start(settings, listener, move |job| keychain::list(job, &service))
}

/// Names the keychain. It starts no service, and opens no entry.
#[napi]
pub fn probe_keychain(settings: Settings, listener: Function<Report, ()>) -> napi::Result<Handle> {
    start(settings, listener, |job| Ok(vec![keychain::probe(job)?.into()]))
}

/// The job lasts until something else is copied, or until `cancel` takes the secret back.
#[napi]
pub fn copy_secret(settings: Settings, listener: Function<Report, ()>) -> napi::Result<Handle> {
    start(settings, listener, |job| clipboard::copy(job).map(no_names))
}

#[napi]
pub fn paste_secret(settings: Settings, listener: Function<Report, ()>, clear: bool) -> napi::Result<Handle> {
    start(settings, listener, move |job| clipboard::paste(job, clear).map(no_names))
}

/// Names the clipboard, and neither reads nor changes it.
#[napi]
pub fn probe_clipboard(settings: Settings, listener: Function<Report, ()>) -> napi::Result<Handle> {
    start(settings, listener, |job| Ok(vec![clipboard::probe(job)?.into()]))
}

/// Windows only. Leaves the answer in `loan`, with zeros after it. The loan must last until the job's end or `cancel`.
#[napi]
#[cfg_attr(not(windows), allow(unused_variables, unused_mut))]
pub fn ask_secret(
    settings: Settings,
    listener: Function<Report, ()>,
    title: String,
    text: String,
    parent: i32,
    mut loan: BufferSlice,
) -> napi::Result<Handle> {
    #[cfg(windows)]
    {
        use crate::system::dialog;
        let loan = dialog::Loan::new(&mut loan);
        start(settings, listener, move |job| dialog::ask(job, &title, &text, parent, loan).map(no_names))
    }
    #[cfg(not(windows))]
    Err(napi::Error::from_reason("for Windows only"))
}
