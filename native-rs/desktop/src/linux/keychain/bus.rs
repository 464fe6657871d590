//! A D-Bus client that makes one call at a time, on the job's own thread.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;

use rustix::event::{PollFd, PollFlags};

use super::address;
use super::wire::{Reader, Writer, malformed};
use crate::error::{Error, Fault, Result};
use crate::job::DesktopJob;
use crate::system::wait::Wait;

const BUS: &str = "org.freedesktop.DBus";
/// The specification's limit.
const MAX_MESSAGE: usize = 128 << 20;
/// The part of a header that has no variable length.
const FIXED_HEADER: usize = 16;

// The kinds of message.
const METHOD_CALL: u8 = 1;
const ERROR: u8 = 3;
const SIGNAL: u8 = 4;

// The fields of a header.
const PATH: u8 = 1;
const INTERFACE: u8 = 2;
const MEMBER: u8 = 3;
const ERROR_NAME: u8 = 4;
const REPLY_SERIAL: u8 = 5;
const DESTINATION: u8 = 6;
const SENDER: u8 = 7;
const SIGNATURE: u8 = 8;

/// A method, with the signatures of its arguments and of its reply.
pub struct Method {
    pub interface: &'static str,
    pub name: &'static str,
    pub takes: &'static str,
    pub returns: &'static str,
}

const HELLO: Method = Method { interface: BUS, name: "Hello", takes: "", returns: "s" };
const ADD_MATCH: Method = Method { interface: BUS, name: "AddMatch", takes: "s", returns: "" };
const LIST_NAMES: Method = Method { interface: BUS, name: "ListNames", takes: "", returns: "as" };
const LIST_ACTIVATABLE: Method = Method { name: "ListActivatableNames", ..LIST_NAMES };

#[derive(Default)]
pub struct Header {
    kind: u8,
    reply_serial: Option<u32>,
    /// A signal's member, or an error's name.
    pub name: String,
    pub path: String,
    signature: String,
    pub sender: String,
}

pub struct Message {
    pub header: Header,
    pub body: Reader,
}

pub struct Bus {
    socket: UnixStream,
    serial: u32,
    /// Signals that came while a reply was awaited.
    signals: VecDeque<Message>,
}

fn error_named(name: &str) -> Error {
    let fault = match name.trim_start_matches("org.freedesktop.") {
        "DBus.Error.ServiceUnknown" | "DBus.Error.NameHasNoOwner" => Fault::NoService,
        // The bus sends this for a service that leaves without replying.
        "DBus.Error.NoReply" => Fault::Disconnected,
        "DBus.Error.TimedOut" | "DBus.Error.Timeout" => Fault::TimedOut,
        "Secret.Error.IsLocked" => Fault::Locked,
        other if other.starts_with("DBus.Error.Spawn.") => Fault::NoService,
        _ => Fault::Other,
    };
    fault.because(name)
}

impl Bus {
    pub fn connect(job: &DesktopJob) -> Result<Self> {
        let socket = address::connect(&job.settings)?;
        socket.set_nonblocking(true)?;
        let mut bus = Self { socket, serial: 0, signals: VecDeque::new() };
        bus.authenticate(Wait::for_program(job))?;
        bus.call_bus(job, &HELLO, &Writer::default())?;
        Ok(bus)
    }

    fn authenticate(&mut self, wait: Wait) -> Result<()> {
        // With no name given, the bus goes by the socket's credentials, which also holds in a user namespace.
        self.write(wait, b"\0AUTH EXTERNAL\r\nDATA\r\n")?;
        for expected in ["DATA", "OK "] {
            let mut line = Vec::new();
            while !line.ends_with(b"\r\n") {
                self.read(wait, &mut line, 1)?;
            }
            if !line.starts_with(expected.as_bytes()) {
                return Err(Fault::NoBus.because("the bus does not accept this user"));
            }
        }
        self.write(wait, b"BEGIN\r\n")
    }

    fn write(&mut self, wait: Wait, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            wait.until_any(vec![PollFd::new(&self.socket, PollFlags::OUT)])?;
            match self.socket.write(bytes) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                written => bytes = &bytes[written?..],
            }
        }
        Ok(())
    }

    /// Appends `length` bytes to `into`.
    fn read(&mut self, wait: Wait, into: &mut Vec<u8>, length: usize) -> Result<()> {
        let mut at = into.len();
        into.resize(at + length, 0);
        while at < into.len() {
            wait.until_readable(&self.socket)?;
            match self.socket.read(&mut into[at..]) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Ok(0) => return Err(Fault::Disconnected.into()),
                count => at += count?,
            }
        }
        Ok(())
    }

    fn receive(&mut self, wait: Wait) -> Result<Message> {
        let mut bytes = Vec::new();
        self.read(wait, &mut bytes, FIXED_HEADER)?;
        let mut fixed = Reader::new(bytes.clone());
        let mut header = Header { kind: fixed.raw(4)?[1], ..Header::default() };
        let (body_length, _serial, fields_length) = (fixed.u32()?, fixed.u32()?, fixed.u32()?);
        let rest = (fields_length as usize).next_multiple_of(8) + body_length as usize;
        if rest > MAX_MESSAGE {
            return Err(malformed());
        }
        self.read(wait, &mut bytes, rest)?;

        let mut reader = Reader::new(bytes);
        reader.raw(FIXED_HEADER - 4)?;
        reader.array(8, |field| {
            match (field.byte()?, field.signature()?.as_str()) {
                (PATH, "o") => header.path = field.string()?,
                (MEMBER | ERROR_NAME, "s") => header.name = field.string()?,
                (REPLY_SERIAL, "u") => header.reply_serial = Some(field.u32()?),
                (SENDER, "s") => header.sender = field.string()?,
                (SIGNATURE, "g") => header.signature = field.signature()?,
                (_, "s" | "o") => _ = field.string()?,
                (_, "u") => _ = field.u32()?,
                _ => return Err(malformed()),
            }
            Ok(())
        })?;
        reader.align(8);
        Ok(Message { header, body: reader })
    }

    pub fn call(
        &mut self,
        job: &DesktopJob,
        to: &str,
        path: &str,
        method: &Method,
        body: &Writer,
    ) -> Result<Message> {
        let wait = Wait::for_program(job);
        self.serial = self.serial.checked_add(1).unwrap_or(1);
        let mut message = Writer::default();
        message.raw(&[b'l', METHOD_CALL, 0, 1]).u32(body.0.len() as u32).u32(self.serial);
        message.array(8, |fields| {
            fields.raw(&[PATH]).signature("o").string(path);
            for (code, value) in [(DESTINATION, to), (INTERFACE, method.interface), (MEMBER, method.name)] {
                fields.align(8).raw(&[code]).signature("s").string(value);
            }
            fields.align(8).raw(&[SIGNATURE]).signature("g").signature(method.takes);
        });
        self.write(wait, &message.align(8).raw(&body.0).0)?;
        loop {
            let message = self.receive(wait)?;
            match &message.header {
                Header { kind: SIGNAL, .. } => self.signals.push_back(message),
                Header { reply_serial, .. } if *reply_serial != Some(self.serial) => {}
                Header { kind: ERROR, name, .. } => return Err(error_named(name)),
                Header { signature, .. } if signature != method.returns => return Err(malformed()),
                _ => return Ok(message),
            }
        }
    }

    fn call_bus(&mut self, job: &DesktopJob, method: &Method, body: &Writer) -> Result<Reader> {
        Ok(self.call(job, BUS, "/org/freedesktop/DBus", method, body)?.body)
    }

    /// Whether a service has this name, or would be started by a call to it.
    pub fn offers(&mut self, job: &DesktopJob, name: &str) -> Result<bool> {
        let mut names = self.call_bus(job, &LIST_NAMES, &Writer::default())?.strings()?;
        names.extend(self.call_bus(job, &LIST_ACTIVATABLE, &Writer::default())?.strings()?);
        Ok(names.iter().any(|each| each == name))
    }

    /// Asks for the signals that `next_signal` needs, and forgets any earlier ones. `sender` is a unique name.
    pub fn subscribe(&mut self, job: &DesktopJob, sender: &str, names: &[&str]) -> Result<()> {
        let signals = names.iter().map(|name| format!("type='signal',sender='{sender}',member='{name}'"));
        let departure = format!("type='signal',sender='{BUS}',member='NameOwnerChanged',arg0='{sender}'");
        for rule in signals.chain([departure]) {
            self.call_bus(job, &ADD_MATCH, Writer::default().string(&rule))?;
        }
        self.signals.clear();
        Ok(())
    }

    /// Waits for as long as a user takes, unless `sender` leaves the bus.
    pub fn next_signal(&mut self, job: &DesktopJob, sender: &str) -> Result<Message> {
        loop {
            let message = self.signals.pop_front().map_or_else(|| self.receive(Wait::for_user(job)), Ok)?;
            if message.header.sender == sender {
                return Ok(message);
            }
            if message.header.sender == BUS && message.header.name == "NameOwnerChanged" {
                return Err(Fault::Disconnected.into());
            }
        }
    }
}
