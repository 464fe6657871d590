//! Wayland's clipboard, through the data-control protocol, which needs no window. The text itself goes through a
//! pipe between the two programs.

use std::ffi::CString;
use std::io::ErrorKind;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;

use rustix::event::{PollFd, PollFlags};
use rustix::io::Errno;
use wayland_client::backend::protocol::{Argument, Message};
use wayland_client::backend::{ObjectId, WaylandError};
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::protocol::wl_seat::WlSeat;
use wayland_client::{
    Connection, Dispatch, EventQueue, Proxy, QueueHandle, delegate_noop, event_created_child,
};
use wayland_protocols::ext::data_control::v1::client::{
    ext_data_control_device_v1::{self as device, ExtDataControlDeviceV1 as Device},
    ext_data_control_manager_v1::ExtDataControlManagerV1 as Manager,
    ext_data_control_offer_v1::{self as offer, ExtDataControlOfferV1 as Offer},
    ext_data_control_source_v1::{self as source, ExtDataControlSourceV1 as Source},
};

use super::{HINT, HINT_TYPE, TEXT_TYPES, append};
use crate::error::{Error, Fault, Result};
use crate::job::{DesktopJob, counts_as_text};
use crate::system::wait::Wait;

/// The standard protocol and its forerunner. They differ only in their names, so one set of bindings speaks both.
const MANAGERS: [&str; 2] = ["ext_data_control_manager_v1", "zwlr_data_control_manager_v1"];

/// A program that is pasting.
struct Request {
    pipe: OwnedFd,
    wants_hint: bool,
    sent: usize,
}

impl Request {
    /// Writes what the pipe will take, so that a program that never reads holds up no other. True if more is left.
    fn send_more(&mut self, text: &str) -> bool {
        let rest = &(if self.wants_hint { HINT } else { text.as_bytes() })[self.sent..];
        match rustix::io::write(&self.pipe, rest) {
            Ok(count) => {
                self.sent += count;
                count < rest.len()
            }
            Err(errno) => matches!(errno, Errno::AGAIN | Errno::INTR),
        }
    }
}

/// What the compositor has said so far.
#[derive(Default)]
struct State {
    globals: Vec<(String, u32)>,
    synced: bool,
    selection: Option<Offer>,
    types: Vec<(Offer, String)>,
    requests: Vec<Request>,
    replaced: bool,
}

struct Client {
    connection: Connection,
    queue: EventQueue<State>,
    state: State,
}

impl Client {
    /// Waits until the compositor sends something or a request's pipe has room, and takes in the events.
    fn turn(&mut self, wait: Wait) -> Result<()> {
        self.connection.flush()?;
        if let Some(guard) = self.queue.prepare_read() {
            let mut fds = vec![PollFd::new(&self.connection, PollFlags::IN)];
            fds.extend(self.state.requests.iter().map(|request| PollFd::new(&request.pipe, PollFlags::OUT)));
            wait.until_any(fds)?;
            match guard.read() {
                Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => {}
                read => _ = read?,
            }
        }
        self.queue.dispatch_pending(&mut self.state).map(drop).map_err(|error| Fault::Other.because(error))
    }

    /// Returns when the compositor has dealt with all that was sent.
    fn sync(&mut self, wait: Wait) -> Result<()> {
        self.state.synced = false;
        self.connection.display().sync(&self.queue.handle(), ());
        while !self.state.synced {
            self.turn(wait)?;
        }
        Ok(())
    }

    /// Binds the first of `names` that the compositor has. The registry's own `bind` would insist on `P`'s name.
    fn bind<P: Proxy + 'static>(&self, registry: &WlRegistry, names: &[&str]) -> Option<P>
    where
        State: Dispatch<P, ()>,
    {
        let (name, number) =
            names.iter().find_map(|name| self.state.globals.iter().find(|(each, _)| each == name))?;
        let (name, version) = (Some(Box::new(CString::new(name.as_str()).ok()?)), 1);
        let args = [
            Argument::Uint(*number),
            Argument::Str(name),
            Argument::Uint(version),
            Argument::NewId(ObjectId::null()),
        ];
        let bind = Message {
            sender_id: registry.id(),
            opcode: wl_registry::REQ_BIND_OPCODE,
            args: args.into_iter().collect(),
        };
        let data = self.queue.handle().make_data::<P, ()>(());
        let id =
            self.connection.backend().send_request(bind, Some(data), Some((P::interface(), version))).ok()?;
        P::from_id(&self.connection, id).ok()
    }
}

pub struct Wayland<'job> {
    job: &'job DesktopJob,
    client: Client,
    manager: Manager,
    device: Device,
}

impl<'job> Wayland<'job> {
    pub fn open(job: &'job DesktopJob) -> Result<Self> {
        let settings = &job.settings;
        let name = settings.wayland_display.as_ref();
        let name = name.ok_or(Fault::NoDisplay.because("neither WAYLAND_DISPLAY nor DISPLAY is set"))?;
        // An absolute name replaces the folder.
        let path = Path::new(settings.runtime_dir.as_deref().unwrap_or("/")).join(name);
        let unreachable =
            |why: &dyn ToString| Fault::NoDisplay.because(format!("WAYLAND_DISPLAY: {}", why.to_string()));
        let socket = UnixStream::connect(path).map_err(|error| unreachable(&error))?;
        let connection = Connection::from_socket(socket).map_err(|error| unreachable(&error))?;

        let mut client = Client { queue: connection.new_event_queue(), connection, state: State::default() };
        let registry = client.connection.display().get_registry(&client.queue.handle(), ());
        client.sync(Wait::for_program(job))?;
        let seat: WlSeat =
            client.bind(&registry, &["wl_seat"]).ok_or_else(|| unreachable(&"it has no seat"))?;
        let manager: Manager = client
            .bind(&registry, &MANAGERS)
            .ok_or_else(|| unreachable(&"it has no data-control protocol"))?;
        let device = manager.get_data_device(&seat, &client.queue.handle(), ());
        client.sync(Wait::for_program(job))?;
        Ok(Self { job, client, manager, device })
    }

    pub fn copy(mut self, text: String) -> Result<()> {
        let source = self.manager.create_data_source(&self.client.queue.handle(), ());
        for name in TEXT_TYPES.into_iter().chain([HINT_TYPE]) {
            source.offer(name.into());
        }
        self.device.set_selection(Some(&source));
        self.client.sync(Wait::for_program(self.job))?;
        self.job.report_offered();
        match self.serve(text) {
            Err(error) if error.fault == Fault::Cancelled => {
                // The compositor empties the clipboard only if this source is still on it.
                source.destroy();
                self.client.sync(Wait::for_clean_up())
            }
            served => served,
        }
    }

    /// Answers requests until another program copies.
    fn serve(&mut self, text: String) -> Result<()> {
        loop {
            self.client.state.requests.retain_mut(|request| request.send_more(&text));
            if self.client.state.replaced {
                return Ok(());
            }
            self.client.turn(Wait::for_user(self.job))?;
        }
    }

    /// None if the clipboard has no text.
    pub fn read(&mut self) -> Result<Option<Vec<u8>>> {
        let State { selection, types, .. } = &self.client.state;
        let offered =
            |name| types.iter().find(|(offer, each)| Some(offer) == selection.as_ref() && each == name);
        let mut text = Vec::new();
        let Some((offer, name)) = TEXT_TYPES.into_iter().find_map(offered) else { return Ok(None) };
        let (reader, writer) = std::io::pipe()?;
        offer.receive(name.clone(), writer.as_fd());
        self.client.connection.flush()?;
        drop(writer);
        let (mut piece, wait) = (vec![0; 64 << 10], Wait::for_program(self.job));
        loop {
            wait.until_readable(&reader)?;
            match rustix::io::read(&reader, &mut piece[..]).map_err(std::io::Error::from)? {
                0 => return Ok(counts_as_text(&text, offered(HINT_TYPE).is_some()).then_some(text)),
                count => append(&mut text, &piece[..count])?,
            }
        }
    }

    /// Empties the clipboard, unless something else has been copied since `read`.
    pub fn clear(mut self) -> Result<()> {
        let read = self.client.state.selection.clone();
        self.client.sync(Wait::for_clean_up())?;
        if self.client.state.selection == read {
            self.device.set_selection(None);
        }
        self.client.sync(Wait::for_clean_up())
    }
}

delegate_noop!(State: ignore WlSeat);
delegate_noop!(State: Manager);

impl Dispatch<WlRegistry, ()> for State {
    fn event(
        state: &mut Self,
        _: &WlRegistry,
        event: wl_registry::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let wl_registry::Event::Global { name, interface, .. } = event {
            state.globals.push((interface, name));
        }
    }
}

impl Dispatch<WlCallback, ()> for State {
    fn event(
        state: &mut Self,
        _: &WlCallback,
        _: <WlCallback as Proxy>::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        state.synced = true;
    }
}

impl Dispatch<Device, ()> for State {
    fn event(
        state: &mut Self,
        _: &Device,
        event: device::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            device::Event::Selection { id } => state.selection = id,
            device::Event::Finished => state.replaced = true,
            _ => {}
        }
    }

    event_created_child!(State, Device, [device::EVT_DATA_OFFER_OPCODE => (Offer, ())]);
}

impl Dispatch<Offer, ()> for State {
    fn event(
        state: &mut Self,
        offer: &Offer,
        event: offer::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let offer::Event::Offer { mime_type } = event {
            state.types.push((offer.clone(), mime_type));
        }
    }
}

impl Dispatch<Source, ()> for State {
    fn event(
        state: &mut Self,
        _: &Source,
        event: source::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            source::Event::Send { mime_type, fd } if rustix::io::ioctl_fionbio(&fd, true).is_ok() => {
                state.requests.push(Request { pipe: fd, wants_hint: mime_type == HINT_TYPE, sent: 0 });
            }
            source::Event::Cancelled => state.replaced = true,
            _ => {}
        }
    }
}

impl From<WaylandError> for Error {
    fn from(error: WaylandError) -> Self {
        match error {
            WaylandError::Io(error) => error.into(),
            WaylandError::Protocol(error) => Fault::Other.because(error),
        }
    }
}
