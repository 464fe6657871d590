//! AppKit's objects serve one thread at a time. An app such as Electron uses them on its main thread and takes no lock
//! of ours, so there the work goes to that thread. Plain Node never serves the main queue, so there it stays on the job's.

use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::mpsc::channel;
use std::sync::{Mutex, PoisonError};

use objc2::rc::autoreleasepool;
use objc2::runtime::AnyObject;
use objc2::{MainThreadMarker, msg_send};

use crate::error::{Fault, Result};

unsafe extern "C" {
    /// Null until the process becomes an app. Asking for `sharedApplication` would make it one.
    static mut NSApp: *const AnyObject;
    static _dispatch_main_q: c_void;
    fn dispatch_async_f(queue: *const c_void, context: *mut c_void, work: extern "C" fn(*mut c_void));
}

static TURN: Mutex<()> = Mutex::new(());
static WAITING: Mutex<Vec<Box<dyn FnOnce() + Send>>> = Mutex::new(Vec::new());

fn app_is_running() -> bool {
    // SAFETY: AppKit sets the variable once, to an object that lives for ever, and `isRunning` only reads a flag.
    unsafe { NSApp.as_ref().is_some_and(|app| msg_send![app, isRunning]) }
}

/// Runs `work` where AppKit allows it, and waits for it. It is for a job's thread.
pub fn run<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let in_turn = || {
        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        autoreleasepool(|_| work())
    };
    if !app_is_running() {
        return in_turn();
    }
    extern "C" fn on_main_queue(_: *mut c_void) {
        run_waiting();
    }
    let (sender, receiver) = channel();
    WAITING.lock().unwrap_or_else(PoisonError::into_inner).push(Box::new(move || _ = sender.send(in_turn())));
    // SAFETY: the main queue lives for ever, and the function ignores its context.
    unsafe { dispatch_async_f(&raw const _dispatch_main_q, null_mut(), on_main_queue) };
    receiver.recv().map_err(|error| Fault::Other.because(error))?
}

/// The main thread also calls this while it waits for a cancelled job, since its queue stands still then.
pub fn run_waiting() {
    if MainThreadMarker::new().is_some() {
        let waiting = std::mem::take(&mut *WAITING.lock().unwrap_or_else(PoisonError::into_inner));
        waiting.into_iter().for_each(|work| work());
    }
}
