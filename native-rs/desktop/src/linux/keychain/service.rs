//! The Secret Service's methods, on one connection with one encrypted session.

use super::bus::{Bus, Message, Method};
use super::cipher::{ALGORITHM, Exchange, Key};
use super::provider::{Provider, content_type};
use super::wire::{Reader, Writer};
use crate::error::{Error, Fault, Result};
use crate::job::DesktopJob;

pub const NAME: &str = "org.freedesktop.secrets";
pub const ROOT: &str = "/org/freedesktop/secrets";
/// The path that stands for no object.
const NONE: &str = "/";

const SERVICE: &str = "org.freedesktop.Secret.Service";
const COLLECTION: &str = "org.freedesktop.Secret.Collection";
const ITEM: &str = "org.freedesktop.Secret.Item";

pub const fn method(
    interface: &'static str,
    name: &'static str,
    takes: &'static str,
    returns: &'static str,
) -> Method {
    Method { interface, name, takes, returns }
}

const OPEN_SESSION: Method = method(SERVICE, "OpenSession", "sv", "vo");
const SEARCH_ITEMS: Method = method(SERVICE, "SearchItems", "a{ss}", "aoao");
const UNLOCK: Method = method(SERVICE, "Unlock", "ao", "aoo");
const READ_ALIAS: Method = method(SERVICE, "ReadAlias", "s", "o");
const CREATE_COLLECTION: Method = method(SERVICE, "CreateCollection", "a{sv}s", "oo");
const CREATE_ITEM: Method = method(COLLECTION, "CreateItem", "a{sv}(oayays)b", "oo");
const GET_SECRET: Method = method(ITEM, "GetSecret", "o", "(oayays)");
const SET_SECRET: Method = method(ITEM, "SetSecret", "(oayays)", "");
const DELETE: Method = method(ITEM, "Delete", "", "o");
const PROMPT: Method = method("org.freedesktop.Secret.Prompt", "Prompt", "s", "");
const GET_PROPERTY: Method = method("org.freedesktop.DBus.Properties", "Get", "ss", "v");
const INTROSPECT: Method = method("org.freedesktop.DBus.Introspectable", "Introspect", "", "s");

pub type Attributes<'a> = [(&'a str, &'a str)];

/// The paths of items, or of collections.
#[derive(Default, PartialEq)]
pub struct Found {
    pub unlocked: Vec<String>,
    pub locked: Vec<String>,
}

impl Found {
    pub fn is_empty(&self) -> bool {
        self.unlocked.is_empty() && self.locked.is_empty()
    }
}

pub struct Service {
    bus: Bus,
    /// The service's unique name, so that a successor, which lacks our session, is never taken for it.
    owner: String,
    session: String,
    key: Key,
    pub provider: Provider,
    /// Set by each reply, which tells a service that left during a call from one that had left before it.
    pub has_answered: bool,
}

/// A service that a sandbox forbids, that is masked, or that has no encrypted sessions is as good as none.
fn unusable(error: Error) -> Error {
    const ERRORS: [&str; 4] = [".AccessDenied", ".UnitMasked", ".NoSuchUnit", ".NotSupported"];
    if ERRORS.iter().any(|name| error.detail.ends_with(name)) {
        Fault::NoService.because(error.detail)
    } else {
        error
    }
}

impl Service {
    pub fn connect(job: &DesktopJob) -> Result<Self> {
        let mut bus = Bus::connect(job)?;
        loop {
            let exchange = Exchange::new()?;
            let mut body = Writer::default();
            body.string(ALGORITHM).signature("ay").bytes(&exchange.public_key);
            let mut reply = bus.call(job, NAME, ROOT, &OPEN_SESSION, &body).map_err(unusable)?;
            if let Some(key) = exchange.finish(&reply.body.variant("ay")?.bytes()?)? {
                let (owner, session) = (reply.header.sender, reply.body.string()?);
                let provider = match bus.call(job, &owner, ROOT, &INTROSPECT, &Writer::default()) {
                    Err(Error { fault: Fault::Other, .. }) => Provider::Unknown,
                    reply => Provider::recognise(&reply?.body.string()?),
                };
                return Ok(Self { bus, owner, session, key, provider, has_answered: true });
            }
        }
    }

    pub fn call(&mut self, job: &DesktopJob, path: &str, method: &Method, body: &Writer) -> Result<Reader> {
        self.call_at(job, &self.owner.clone(), path, method, body)
    }

    fn call_at(
        &mut self,
        job: &DesktopJob,
        to: &str,
        path: &str,
        method: &Method,
        body: &Writer,
    ) -> Result<Reader> {
        match self.bus.call(job, to, path, method, body) {
            Ok(reply) if reply.header.sender == self.owner => {
                self.has_answered = true;
                Ok(reply.body)
            }
            Err(error) if error.fault != Fault::NoService => Err(error),
            _ => Err(Fault::Disconnected.into()),
        }
    }

    /// Shows the prompt that a method returned, if any, and waits for the user.
    ///
    /// When the user unlocks a database that exposes no group, KeePassXC removes its collection and never completes the
    /// prompt. So the removal of one of `subjects` ends the wait too.
    fn prompt(&mut self, job: &DesktopJob, prompt: &str, subjects: &[String]) -> Result<()> {
        if prompt == NONE {
            return Ok(());
        }
        self.bus.subscribe(job, &self.owner, &["Completed", "CollectionDeleted"])?;
        self.call(job, prompt, &PROMPT, Writer::default().string(""))?;
        loop {
            let Message { header, mut body } = self.bus.next_signal(job, &self.owner)?;
            match header.name.as_str() {
                "Completed" if header.path == prompt => {
                    return if body.bool()? { Err(Fault::Dismissed.into()) } else { Ok(()) };
                }
                "CollectionDeleted" if subjects.contains(&body.string()?) => return Ok(()),
                _ => {}
            }
        }
    }

    /// It goes to whoever has the public name now, which shows whether that is still our service.
    pub fn search(&mut self, job: &DesktopJob, attributes: &Attributes) -> Result<Found> {
        let mut reply =
            self.call_at(job, NAME, ROOT, &SEARCH_ITEMS, Writer::default().dictionary(attributes))?;
        Ok(Found { unlocked: reply.strings()?, locked: reply.strings()? })
    }

    /// It goes to the public name too. Each call starts with one of the two.
    pub fn collections(&mut self, job: &DesktopJob) -> Result<Found> {
        let mut body = Writer::default();
        let mut reply =
            self.call_at(job, NAME, ROOT, &GET_PROPERTY, body.string(SERVICE).string("Collections"))?;
        let mut found = Found::default();
        for path in reply.variant("ao")?.strings()? {
            if self.is_locked(job, &path)? { &mut found.locked } else { &mut found.unlocked }.push(path);
        }
        // The standard gives them no order.
        found.locked.sort();
        found.unlocked.sort();
        Ok(found)
    }

    pub fn unlock(&mut self, job: &DesktopJob, paths: &[String]) -> Result<()> {
        let mut body = Writer::default();
        body.array(4, |array| paths.iter().for_each(|path| _ = array.string(path)));
        let mut reply = self.call(job, ROOT, &UNLOCK, &body)?;
        let (_unlocked, prompt) = (reply.strings()?, reply.string()?);
        self.prompt(job, &prompt, paths)
    }

    fn property(&mut self, job: &DesktopJob, path: &str, interface: &str, name: &str) -> Result<Reader> {
        self.call(job, path, &GET_PROPERTY, Writer::default().string(interface).string(name))
    }

    pub fn is_locked(&mut self, job: &DesktopJob, collection: &str) -> Result<bool> {
        self.property(job, collection, COLLECTION, "Locked")?.variant("b")?.bool()
    }

    pub fn label(&mut self, job: &DesktopJob, collection: &str) -> Result<String> {
        self.property(job, collection, COLLECTION, "Label")?.variant("s")?.string()
    }

    pub fn default_collection(&mut self, job: &DesktopJob) -> Result<Option<String>> {
        let path = self.call(job, ROOT, &READ_ALIAS, Writer::default().string("default"))?.string()?;
        Ok((path != NONE).then_some(path))
    }

    pub fn create_default_collection(&mut self, job: &DesktopJob) -> Result<String> {
        let mut body = Writer::default();
        body.array(8, |properties| {
            properties.string(&format!("{COLLECTION}.Label")).signature("s").string("Default keyring");
        });
        let mut reply = self.call(job, ROOT, &CREATE_COLLECTION, body.string("default"))?;
        let (_collection, prompt) = (reply.string()?, reply.string()?);
        match self.prompt(job, &prompt, &[]) {
            Err(Error { fault: Fault::Dismissed, .. }) => Err(Fault::NoKeyring.into()),
            Err(error) => Err(error),
            Ok(()) => self
                .default_collection(job)?
                .ok_or(Fault::Other.because("the service made no default collection")),
        }
    }

    pub fn attributes(&mut self, job: &DesktopJob, item: &str) -> Result<Vec<(String, String)>> {
        self.property(job, item, ITEM, "Attributes")?.variant("a{ss}")?.dictionary()
    }

    pub fn secret(&mut self, job: &DesktopJob, item: &str) -> Result<Vec<u8>> {
        let mut body = Writer::default();
        body.string(&self.session);
        let mut reply = self.call(job, item, &GET_SECRET, &body)?;
        let (_session, iv, ciphertext) = (reply.string()?, reply.bytes()?, reply.bytes()?);
        self.key.decrypt(&iv, &ciphertext)
    }

    /// The `(oayays)` that carries a secret. The plaintext is wiped before anything is sent.
    pub fn encrypt(&self, secret: Vec<u8>) -> Result<Writer> {
        let (iv, ciphertext) = self.key.encrypt(&secret)?;
        let mut encrypted = Writer::default();
        encrypted.string(&self.session).bytes(&iv).bytes(&ciphertext).string(content_type(&secret));
        Ok(encrypted)
    }

    pub fn set_secret(&mut self, job: &DesktopJob, item: &str, encrypted: &Writer) -> Result<()> {
        self.call(job, item, &SET_SECRET, encrypted).map(drop)
    }

    pub fn create_item(
        &mut self,
        job: &DesktopJob,
        collection: &str,
        label: &str,
        attributes: &Attributes,
        encrypted: &Writer,
    ) -> Result<()> {
        let mut body = Writer::default();
        body.array(8, |properties| {
            properties.string(&format!("{ITEM}.Label")).signature("s").string(label);
            properties
                .align(8)
                .string(&format!("{ITEM}.Attributes"))
                .signature("a{ss}")
                .dictionary(attributes);
        });
        let replace = true;
        let mut reply =
            self.call(job, collection, &CREATE_ITEM, body.align(8).raw(&encrypted.0).u32(replace.into()))?;
        let (_item, prompt) = (reply.string()?, reply.string()?);
        self.prompt(job, &prompt, &[])
    }

    pub fn delete(&mut self, job: &DesktopJob, item: &str) -> Result<()> {
        let prompt = self.call(job, item, &DELETE, &Writer::default())?.string()?;
        self.prompt(job, &prompt, &[])
    }
}
