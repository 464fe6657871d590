//! X11's CLIPBOARD selection, by the ICCCM.

use std::io::{self, IoSlice};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags};
use x11rb::connection::{Connection, RequestConnection};
use x11rb::errors::{ConnectError, ConnectionError, ReplyError, ReplyOrIdError};
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{
    Atom, AtomEnum, ConnectionExt as _, CreateWindowAux, EventMask, GetPropertyReply, PropMode, Property,
    SELECTION_NOTIFY_EVENT, SelectionNotifyEvent, SelectionRequestEvent, Timestamp, Window, WindowClass,
};
use x11rb::rust_connection::{DefaultStream, PollMode, RustConnection, Stream};
use x11rb::utils::RawFdContainer;
use x11rb::wrapper::ConnectionExt as _;
use x11rb::{CURRENT_TIME, NONE};
use x11rb_protocol::parse_display::parse_display;
use x11rb_protocol::xauth::get_auth;

use super::{HINT, HINT_TYPE, MAX_PASTE, TEXT_TYPES, append};
use crate::error::{Error, Fault, Result};
use crate::job::{DesktopJob, counts_as_text};
use crate::system::wait::Wait;

/// How long a clipboard manager has to notice the empty text that takes a secret's place.
const LINGER: Duration = Duration::from_millis(50);
/// The classes of the managers that ignore an empty text, and look at the clipboard only twice a second.
const POLLING_MANAGERS: [&[u8]; 2] = [b"parcellite", b"clipit"];
/// What those are given instead. One of their settings ignores white space too.
const REPLACEMENT: &str = "(cleared)";
/// How long they have to ask for it.
const POLL_WAIT: Duration = Duration::from_secs(2);
/// More pairs than any program asks for at once.
const MAX_MULTIPLE: u32 = 1024;
/// More than the header of a ChangeProperty request.
const REQUEST_HEADER: usize = 32;

/// A socket whose waits end. With no job, it is for clearing up after one that was cancelled.
struct Socket<'job> {
    stream: DefaultStream,
    job: Option<&'job DesktopJob>,
}

impl Socket<'_> {
    fn wait(&self) -> Wait<'_> {
        self.job.map_or_else(Wait::for_clean_up, Wait::for_program)
    }
}

impl Stream for Socket<'_> {
    fn poll(&self, mode: PollMode) -> io::Result<()> {
        let mut flags = PollFlags::empty();
        flags.set(PollFlags::IN, mode.readable());
        flags.set(PollFlags::OUT, mode.writable());
        self.wait().until_any(vec![PollFd::new(&self.stream, flags)])
    }

    fn read(&self, into: &mut [u8], fds: &mut Vec<RawFdContainer>) -> io::Result<usize> {
        self.stream.read(into, fds)
    }

    fn write(&self, bytes: &[u8], fds: &mut Vec<RawFdContainer>) -> io::Result<usize> {
        self.stream.write(bytes, fds)
    }

    fn write_vectored(&self, slices: &[IoSlice], fds: &mut Vec<RawFdContainer>) -> io::Result<usize> {
        self.stream.write_vectored(slices, fds)
    }
}

struct Atoms {
    clipboard: Atom,
    targets: Atom,
    timestamp: Atom,
    multiple: Atom,
    incr: Atom,
    hint: Atom,
    text: [Atom; 3],
}

pub struct X11<'job> {
    job: &'job DesktopJob,
    connection: RustConnection<Socket<'job>>,
    window: Window,
    atoms: Atoms,
    /// The server ignores a change of owner that is dated before the last one. Each of ours is dated to the start of
    /// the job, so it cannot undo what the user has copied since.
    since: Timestamp,
    /// The window whose text was copied or read.
    owner: Window,
    /// The window that was last sent the text.
    last_reader: Option<Window>,
}

impl<'job> X11<'job> {
    pub fn open(job: &'job DesktopJob) -> Result<Self> {
        Self::connect(job, true)
    }

    fn connect(job: &'job DesktopJob, cancellable: bool) -> Result<Self> {
        let unreachable =
            |why: &dyn ToString| Fault::NoDisplay.because(format!("DISPLAY: {}", why.to_string()));
        let display =
            parse_display(job.settings.x11_display.as_deref()).map_err(|_| unreachable(&"not valid"))?;
        // The first address alone: after a local socket, the next would be TCP.
        let address = display.connect_instruction().next().ok_or_else(|| unreachable(&"not valid"))?;
        let (stream, (family, peer)) =
            DefaultStream::connect(&address).map_err(|error| unreachable(&error))?;
        let (method, cookie) = get_auth(family, &peer, display.display).ok().flatten().unwrap_or_default();
        let socket = Socket { stream, job: cancellable.then_some(job) };
        let connection = match RustConnection::connect_to_stream_with_auth_info(socket, 0, method, cookie) {
            Err(ConnectError::IoError(error)) => return Err(error.into()),
            connected => connected.map_err(|error| unreachable(&error))?,
        };

        let (window, root) = (connection.generate_id()?, connection.setup().roots[0].root);
        let events = CreateWindowAux::new().event_mask(EventMask::PROPERTY_CHANGE);
        connection.create_window(0, window, root, 0, 0, 1, 1, 0, WindowClass::INPUT_ONLY, 0, &events)?;
        let atom = |name: &str| -> Result<Atom> {
            Ok(connection.intern_atom(false, name.as_bytes())?.reply()?.atom)
        };
        let atoms = Atoms {
            clipboard: atom("CLIPBOARD")?,
            targets: atom("TARGETS")?,
            timestamp: atom("TIMESTAMP")?,
            multiple: atom("MULTIPLE")?,
            incr: atom("INCR")?,
            hint: atom(HINT_TYPE)?,
            text: [atom(TEXT_TYPES[0])?, atom(TEXT_TYPES[1])?, atom(TEXT_TYPES[2])?],
        };
        let mut x11 =
            Self { job, connection, window, atoms, since: CURRENT_TIME, owner: NONE, last_reader: None };
        x11.since = x11.server_time()?;
        Ok(x11)
    }

    /// The server tells its time only in events, so this causes one.
    fn server_time(&self) -> Result<Timestamp> {
        self.connection.change_property8(
            PropMode::REPLACE,
            self.window,
            AtomEnum::WM_NAME,
            AtomEnum::STRING,
            b"lockbuf",
        )?;
        self.wait_for(|event| if let Event::PropertyNotify(event) = event { Some(event.time) } else { None })
    }

    fn next_event(&self, wait: Wait) -> Result<Event> {
        self.connection.flush()?;
        loop {
            match self.connection.poll_for_event()? {
                Some(event) => return Ok(event),
                None => wait.until_readable(&self.connection.stream().stream)?,
            }
        }
    }

    fn wait_for<T>(&self, pick: impl Fn(Event) -> Option<T>) -> Result<T> {
        let wait = self.connection.stream().wait();
        loop {
            if let Some(picked) = pick(self.next_event(wait)?) {
                return Ok(picked);
            }
        }
    }

    fn current_owner(&self) -> Result<Window> {
        Ok(self.connection.get_selection_owner(self.atoms.clipboard)?.reply()?.owner)
    }

    /// False if another program has copied since the job began.
    fn set_owner(&self, owner: Window) -> Result<bool> {
        self.connection.set_selection_owner(owner, self.atoms.clipboard, self.since)?;
        Ok(self.current_owner()? == owner)
    }

    pub fn copy(mut self, text: String) -> Result<()> {
        let limit = self.connection.maximum_request_bytes() - REQUEST_HEADER;
        if text.len() > limit {
            return Err(Fault::TooLarge.because(limit));
        }
        self.owner = self.window;
        // JavaScript may have been slow to hand the text over.
        self.since = self.server_time()?;
        let owned = self.set_owner(self.window)?;
        self.job.report_offered();
        let served = if owned { self.serve(&text, Wait::for_user(self.job), |_| false) } else { Ok(()) };
        drop(text);
        match served {
            Err(error) if error.fault == Fault::Cancelled => self.clear(),
            served => served,
        }
    }

    /// Answers requests until another program copies, or until the text has been sent to a window that `is_last`.
    fn serve(&mut self, text: &str, wait: Wait, is_last: impl Fn(Window) -> bool) -> Result<()> {
        while !self.last_reader.is_some_and(&is_last) {
            match self.next_event(wait)? {
                Event::SelectionRequest(request) => self.answer(&request, text)?,
                Event::SelectionClear(_) => break,
                // Errors too: a program may close its window before it has its answer.
                _ => {}
            }
        }
        Ok(())
    }

    fn answer(&mut self, request: &SelectionRequestEvent, text: &str) -> Result<()> {
        let &SelectionRequestEvent { requestor, selection, target, time, .. } = request;
        // Old programs name no property.
        let property = if request.property == NONE { target } else { request.property };
        let stored = match target == self.atoms.multiple {
            true => self.store_each(requestor, property, text)?,
            false => self.store(requestor, property, target, text)?,
        };
        let (response_type, property) = (SELECTION_NOTIFY_EVENT, if stored { property } else { NONE });
        let notice =
            SelectionNotifyEvent { response_type, sequence: 0, time, requestor, selection, target, property };
        self.connection.send_event(false, requestor, EventMask::NO_EVENT, notice)?;
        Ok(())
    }

    /// Puts the clipboard's content of one type in a window's property. False if it has no such type.
    fn store(&mut self, window: Window, property: Atom, target: Atom, text: &str) -> Result<bool> {
        let (connection, atoms) = (&self.connection, &self.atoms);
        let mut text_types = atoms.text.to_vec();
        // STRING is Latin-1.
        text_types.extend(text.is_ascii().then_some(Atom::from(AtomEnum::STRING)));

        if target == atoms.targets {
            let all =
                [&[atoms.targets, atoms.timestamp, atoms.multiple, atoms.hint], &text_types[..]].concat();
            connection.change_property32(PropMode::REPLACE, window, property, AtomEnum::ATOM, &all)?;
        } else if target == atoms.timestamp {
            connection.change_property32(
                PropMode::REPLACE,
                window,
                property,
                AtomEnum::INTEGER,
                &[self.since],
            )?;
        } else if target == atoms.hint {
            connection.change_property8(PropMode::REPLACE, window, property, target, HINT)?;
        } else if text_types.contains(&target) {
            connection.change_property8(PropMode::REPLACE, window, property, target, text.as_bytes())?;
            self.last_reader = Some(window);
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// For MULTIPLE, the property lists pairs of a type and a property. A pair that is refused gets None as its property.
    fn store_each(&mut self, window: Window, property: Atom, text: &str) -> Result<bool> {
        let Some(list) = self.property_of(window, property, 2 * MAX_MULTIPLE)? else { return Ok(false) };
        let Some(mut pairs) = list.value32().map(Vec::from_iter) else { return Ok(false) };
        for [target, destination] in pairs.as_chunks_mut().0 {
            if *destination != NONE && !self.store(window, *destination, *target, text)? {
                *destination = NONE;
            }
        }
        self.connection.change_property32(PropMode::REPLACE, window, property, list.type_, &pairs)?;
        Ok(true)
    }

    /// None if the window has closed.
    fn property_of(&self, window: Window, property: Atom, words: u32) -> Result<Option<GetPropertyReply>> {
        Ok(self
            .connection
            .get_property(false, window, property, AtomEnum::ANY, 0, words)?
            .reply_unchecked()?)
    }

    /// A window of one of the POLLING_MANAGERS, if one runs.
    fn polling_manager(&self) -> Result<Option<Window>> {
        let windows = self.connection.query_tree(self.connection.setup().roots[0].root)?.reply()?.children;
        let ask =
            |&window| self.connection.get_property(false, window, AtomEnum::WM_CLASS, AtomEnum::STRING, 0, 8);
        // All are asked before any is awaited, so that a remote display takes one round trip.
        for (class, &window) in Vec::from_iter(windows.iter().map(ask)).into_iter().zip(&windows) {
            let class = class?.reply_unchecked()?.map(|class| class.value).unwrap_or_default();
            if class.split(|&byte| byte == 0).any(|name| POLLING_MANAGERS.contains(&name)) {
                return Ok(Some(window));
            }
        }
        Ok(None)
    }

    /// Empties the clipboard, unless something else has been copied. When an owner just leaves, a clipboard manager
    /// puts back the last text that it saw. So another text takes the secret's place first, from a new connection,
    /// which lets this one's buffers be wiped at once.
    pub fn clear(self) -> Result<()> {
        let mut successor = Self::connect(self.job, false)?;
        successor.since = self.since;
        if successor.current_owner()? != self.owner || !successor.set_owner(successor.window)? {
            return Ok(());
        }
        let may_be_saved = self.last_reader.is_some() || self.owner != self.window;
        drop(self);
        let served = match successor.polling_manager()? {
            Some(manager) => {
                // The ids of one program's windows differ only in these bits.
                let own_bits = successor.connection.setup().resource_id_mask;
                successor.serve(REPLACEMENT, Wait::at_most(POLL_WAIT), |reader| {
                    (reader ^ manager) & !own_bits == 0
                })
            }
            None => {
                successor
                    .serve("", Wait::at_most(if may_be_saved { LINGER } else { Duration::ZERO }), |_| false)
            }
        };
        match served {
            Err(error) if error.fault != Fault::TimedOut => Err(error),
            _ if successor.current_owner()? == successor.window => successor.set_owner(NONE).map(drop),
            _ => Ok(()),
        }
    }

    /// None if the clipboard has no text.
    pub fn read(&mut self) -> Result<Option<Vec<u8>>> {
        self.owner = self.current_owner()?;
        // Some programs answer a request for text with whatever they have, so their list of types comes first.
        let list = self.convert(self.atoms.targets)?.unwrap_or_default();
        let offered: Vec<Atom> = list.as_chunks().0.iter().copied().map(Atom::from_ne_bytes).collect();
        let text = if let Some(&target) = self.atoms.text.iter().find(|target| offered.contains(target)) {
            self.convert(target)?
        } else if offered.contains(&AtomEnum::STRING.into()) {
            let latin1 = self.convert(AtomEnum::STRING.into())?;
            latin1.map(|latin1| latin1.into_iter().map(char::from).collect::<String>().into_bytes())
        } else {
            None
        };
        Ok(text.filter(|text| counts_as_text(text, offered.contains(&self.atoms.hint))))
    }

    /// Asks the owner for one type. None if it refuses, or if there is no owner.
    fn convert(&self, target: Atom) -> Result<Option<Vec<u8>>> {
        let property = self.atoms.clipboard;
        self.connection.convert_selection(
            self.window,
            self.atoms.clipboard,
            target,
            property,
            CURRENT_TIME,
        )?;
        let notice = self
            .wait_for(|event| if let Event::SelectionNotify(event) = event { Some(event) } else { None })?;
        let mut data = Vec::new();
        if notice.property == NONE {
            return Ok(None);
        }
        let first = self.take_property(property)?;
        if first.type_ != self.atoms.incr {
            return append(&mut data, &first.value).map(|()| Some(data));
        }
        // A long text comes in pieces, each when the last has been deleted, and ends with an empty one.
        loop {
            self.wait_for(|event| {
                matches!(event, Event::PropertyNotify(event) if event.state == Property::NEW_VALUE)
                    .then_some(())
            })?;
            match self.take_property(property)?.value {
                piece if piece.is_empty() => return Ok(Some(data)),
                piece => append(&mut data, &piece)?,
            }
        }
    }

    fn take_property(&self, property: Atom) -> Result<GetPropertyReply> {
        let words = (MAX_PASTE / 4 + 1) as u32;
        Ok(self.connection.get_property(true, self.window, property, AtomEnum::ANY, 0, words)?.reply()?)
    }
}

impl From<ReplyOrIdError> for Error {
    fn from(error: ReplyOrIdError) -> Self {
        match error {
            ReplyOrIdError::ConnectionError(ConnectionError::IoError(error)) => error.into(),
            other => Fault::Other.because(other),
        }
    }
}

impl From<ReplyError> for Error {
    fn from(error: ReplyError) -> Self {
        ReplyOrIdError::from(error).into()
    }
}

impl From<ConnectionError> for Error {
    fn from(error: ConnectionError) -> Self {
        ReplyOrIdError::from(error).into()
    }
}
